"""Between the site's metres and WGS 84."""

from typing import Any

from pyproj import CRS, Geod, Transformer

_WGS84 = Geod(ellps="WGS84")


class Globe:
    """Takes numbers or arrays."""

    def __init__(self, crs: CRS) -> None:
        self._to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def lat_lon(self, x: Any, y: Any) -> tuple[Any, Any]:
        lon, lat = self._to_degrees.transform(x, y)
        return lat, lon

    def xy(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        x, y = self._to_degrees.transform(lon, lat, direction="INVERSE")
        return x, y

    def bearing_deg(self, start: tuple[float, float], end: tuple[float, float]) -> float:
        """Clockwise from true north, which is the map's north only on its central meridian."""
        (start_lat, start_lon), (end_lat, end_lon) = self.lat_lon(*start), self.lat_lon(*end)
        return round(_WGS84.inv(start_lon, start_lat, end_lon, end_lat)[0], 6) % 360

    @staticmethod
    def distance_m(lat_lon: tuple[float, float], other: tuple[float, float]) -> float:
        return float(_WGS84.inv(*lat_lon[::-1], *other[::-1])[2])
