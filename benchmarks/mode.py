"""How thorough this run is. Only a full one on the reference sets writes to the docs."""

from dataclasses import dataclass

THREADS = 2  # that either side may use when it is timed


@dataclass
class Mode:
    every: int = 1  # the step through each set of pictures
    own_scorer: bool = False  # whether SSIMULACRA 2 is ours, which is quick, or PyPI's, which is independent
    timed: bool = True
    jobs: int = THREADS  # for work that is not timed

    @property
    def is_full(self) -> bool:
        return self.every == 1 and self.timed and not self.own_scorer


MODE = Mode()
