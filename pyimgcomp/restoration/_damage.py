"""What is said of an image's damage."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["none", "salt-and-pepper", "dropouts", "impulses", "gaussian"]


@dataclass(frozen=True)
class Diagnosis:
    """The damage in an image. As a string, it is a phrase such as "salt and pepper in 20.1% of the samples"."""

    # The kind that is treated first. Hot pixels are impulses, and noise of any spectrum is "gaussian".
    kind: Kind
    # The share of the samples that it struck; 0 for noise.
    density: float = 0
    # The noise's standard deviation, in the image's own units, whether or not noise is the first kind.
    sigma: float = 0
    # For salt and pepper and for dropouts: each value that was left, and its part of the density.
    values: dict[float, float] = field(default_factory=dict)
    # How many pixels are hot or dead, whether or not that is the first kind.
    hot_pixels: int = 0
    # Each further kind on its own, in the order of treatment.
    others: tuple["Diagnosis", ...] = ()

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """Every kind that was found, in the order of treatment."""
        return () if self.kind == "none" else (self.kind, *(other.kind for other in self.others))

    def __str__(self) -> str:
        return ", and ".join([self._first_phrase(), *map(str, self.others)])

    def _first_phrase(self) -> str:
        if self.kind == "none":
            return "no damage"
        if self.kind == "gaussian":
            return f"Gaussian noise of sigma {self.sigma:{'.3g' if self.sigma < 100 else '.0f'}}"
        if self.kind == "dropouts":
            name = f"dropouts of value {next(iter(self.values)):g}"
        elif self.kind == "salt-and-pepper":
            name = "salt and pepper"
        elif self.hot_pixels:
            return f"{self.hot_pixels:,} hot or dead pixels"
        else:  # noise, and JPEG's ringing, hide what the values were
            name = "impulses" if self.sigma else "random-valued impulses"
        return f"{name} in {self.density:.1%} of the samples"
