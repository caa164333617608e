from pyimgcomp.cli.main import main

main(prog_name="pyimgcomp")
