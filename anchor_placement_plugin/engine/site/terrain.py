"""The ground's elevation, on a square grid in the site's CRS."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats


@dataclass(frozen=True)
class Terrain:
    """`z[row, column]` is the ground at (west + column·step, south + row·step); NaN if unknown."""

    west_m: float
    south_m: float
    step_m: float
    z: NDArray[np.float32]

    def z_at(self, xy: Floats) -> Floats:
        """Bilinear elevation above sea level; NaN beside a hole and outside the grid."""
        rows, columns = self.z.shape
        across, up = ((xy - (self.west_m, self.south_m)) / self.step_m).T
        inside = (across >= 0) & (across <= columns - 1) & (up >= 0) & (up <= rows - 1)
        column = np.clip(across, 0, columns - 2).astype(int)
        row = np.clip(up, 0, rows - 2).astype(int)
        east, north = across - column, up - row
        lower = self.z[row, column] * (1 - east) + self.z[row, column + 1] * east
        upper = self.z[row + 1, column] * (1 - east) + self.z[row + 1, column + 1] * east
        return np.where(inside, lower * (1 - north) + upper * north, np.nan)

    def nodes(self) -> Floats:
        """x and y of each entry of `z`, row by row."""
        rows, columns = np.indices(self.z.shape).reshape(2, -1) * self.step_m
        return np.column_stack([self.west_m + columns, self.south_m + rows])

    def extended(self, other: "Terrain") -> "Terrain":
        """This grid, grown to cover `other`, whose elevations fill what is unknown here."""
        ends = np.array([(0, 0), np.array(other.z.shape[::-1]) - 1]) * other.step_m
        ends = (ends - (self.west_m - other.west_m, self.south_m - other.south_m)) / self.step_m
        west, south = np.maximum(-np.floor(ends[0]), 0).astype(int)
        east, north = np.maximum(np.ceil(ends[1]) + 1 - self.z.shape[::-1], 0).astype(int)
        z = np.pad(self.z, ((south, north), (west, east)), constant_values=np.nan)
        west_m, south_m = self.west_m - west * self.step_m, self.south_m - south * self.step_m
        grown = Terrain(float(west_m), float(south_m), self.step_m, z)
        z[np.isnan(z)] = other.z_at(grown.nodes()[np.isnan(z).ravel()])
        return grown

    def window(self, bounds: tuple[float, float, float, float]) -> "Terrain":
        """The part of the grid that covers `bounds`: west, south, east, north."""
        corners = (np.reshape(bounds, (2, 2)) - (self.west_m, self.south_m)) / self.step_m
        size = np.array(self.z.shape[::-1])
        first = np.clip(np.floor(corners[0]), 0, size - 2).astype(int)
        stop = np.clip(np.ceil(corners[1]) + 1, first + 2, size).astype(int)
        west_m, south_m = first * self.step_m + (self.west_m, self.south_m)
        z = self.z[first[1] : stop[1], first[0] : stop[0]].copy()
        return Terrain(float(west_m), float(south_m), self.step_m, z)
