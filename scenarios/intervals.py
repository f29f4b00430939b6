"""Values that hold over intervals of time, and their means over other intervals."""

from dataclasses import dataclass

import numpy as np

from lecosim.community.arrays import Floats, Ints


@dataclass(frozen=True)
class Intervals:
    """In order and without overlap, in seconds since 1970 UTC. There may be gaps, and NaN is one too."""

    starts_s: Ints
    ends_s: Ints
    values: Floats

    @classmethod
    def from_stamps(cls, stamps_s: Ints, values: Floats, mark_ends: bool) -> "Intervals":
        """Each ascending stamp covers the usual step between stamps, or less where its neighbour is nearer."""
        spacings_s = np.diff(stamps_s)
        candidates_s, counts = np.unique(spacings_s, return_counts=True)
        step_s = candidates_s[counts.argmax()]
        lengths_s = np.minimum(spacings_s, step_s)
        if mark_ends:
            return cls(stamps_s - np.concatenate([lengths_s[:1], lengths_s]), stamps_s, values)
        return cls(stamps_s, stamps_s + np.concatenate([lengths_s, lengths_s[-1:]]), values)

    @property
    def hours(self) -> Floats:
        return (self.ends_s - self.starts_s) / 3600

    def means(self, edges_s: Ints) -> Floats:
        """The time-weighted mean between each two edges, which conserves energy. NaN where a part is unknown.

        A coarse value is held rather than interpolated, so that no step depends on a later interval.
        """
        if not len(self.values):
            return np.full(len(edges_s) - 1, np.nan)
        own_s = np.concatenate([self.starts_s, self.ends_s])
        cuts_s = np.union1d(edges_s, own_s[(edges_s[0] < own_s) & (own_s < edges_s[-1])])
        source = np.searchsorted(self.starts_s, cuts_s[:-1], side="right") - 1
        pieces = np.where((source >= 0) & (cuts_s[:-1] < self.ends_s[source]), self.values[source], np.nan)
        target = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        # Taken about each step's first piece, a constant comes out exactly.
        first = pieces[np.searchsorted(cuts_s, edges_s[:-1])]
        return first + np.bincount(target, (pieces - first[target]) * np.diff(cuts_s)) / np.diff(edges_s)
