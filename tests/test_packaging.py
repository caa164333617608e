import shutil
import subprocess
import sys

from tests.support import ROOT


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "pyimgcomp", tmp_path / "pyimgcomp", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    (tmp_path / "in.pgm").write_text("P2 1 1 9 0")
    # An editable install would lend its cores to this copy.
    start = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]; "
    for code in (
        "import pyimgcomp; pyimgcomp.encode(pyimgcomp.imread('in.pgm'))",
        "from pyimgcomp.cli.main import main; main(['encode', 'in.pgm', 'out.pyic'])",
    ):
        done = subprocess.run([sys.executable, "-c", start + code], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 1
        assert "run `make build`" in done.stderr.splitlines()[-1]
