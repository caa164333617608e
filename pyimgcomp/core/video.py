"""What is known about video without loading its codec: its magic, and the options that `--help` lists."""

from pyimgcomp.core.options import Option

VIDEO_MAGIC = b"PYIV\xd2\x9c\r\n"

OPTIONS = (
    Option("quality", float, 75, "From 0, the smallest file, to 100.", 0, 100),
    Option("segment", int, 250, "Frames in each self-contained segment.", 1, 2**31),
    Option("lookahead", int, 40, "Frames held back to learn the background from.", 0, 10_000),
    Option("effort", int, 5, "From 1, the fastest, to 9, the smallest file.", 1, 9),
    Option("bitrate", float, None, "A cap over each segment, in kbit/s.", 1),
)

APPEND = Option("append", bool, False, "Continue OUT, even if it was cut short.")
RETRY = Option("retry", float, None, "Give up a lost stream after so many seconds; by default never.", 0)
START = Option("start", float, None, "Leave out the frames before this time, in seconds.")
END = Option("end", float, None, "Leave out the frames from this time on.")
GAP = Option("gap", float, 1, "The longest pause within an event, in seconds.", 0)
LEAST = Option("least", float, 0, "Pass over movement that never covers this share of the view.", 0, 1)
