"""A formation's burns as one list, on the host."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int

from jaxorb.propagation.burns import Burns


@dataclass(frozen=True)
class BurnList:
    """The burns that are not zero, by satellite. An impulse ends when it starts."""

    satellite: Int[np.ndarray, " burn"]
    start: Float[np.ndarray, " burn"]
    end: Float[np.ndarray, " burn"]
    delta_v: Float[np.ndarray, "burn 3"]
    frame: str
    isp: Float[np.ndarray, " burn"] | None = None

    @classmethod
    def of(cls, burns: Burns | None, satellites: int) -> Self:
        if burns is None:
            return cls(np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros((0, 3)), "GCRF")
        sizes = np.broadcast_to(burns.delta_v, (satellites, *burns.delta_v.shape[-2:]))
        starts = np.broadcast_to(burns.times, sizes.shape[:2])
        ends = starts + (0.0 if burns.durations is None else np.asarray(burns.durations))
        made = np.nonzero(sizes.any(axis=-1))
        isp = None if burns.isp is None else np.broadcast_to(burns.isp, starts.shape)[made]
        return cls(made[0], starts[made], ends[made], sizes[made], burns.frame, isp)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, chosen: Any) -> Self:
        return replace(self, **{name: x[chosen] for name, x in vars(self).items() if isinstance(x, np.ndarray)})

    def between(self, after: float, until: float) -> Self:
        """What thrusts after one time [s], up to and at another. A finite burn is cut to its share."""
        whole = self[(self.end > after) & (self.start <= until)]
        start, end, length = np.maximum(whole.start, after), np.minimum(whole.end, until), whole.end - whole.start
        share = np.divide(end - start, length, out=np.ones_like(length), where=length > 0)
        return replace(whole, start=start, end=end, delta_v=whole.delta_v * share[:, None])
