"""A quick modeller of raw multicomponent shots: rays and exact Zoeppritz amplitudes, then what the field adds."""

from .earth import Earth
from .field import DATUM, Field, Stations
from .shots import Modeller
from .spec import Anisotropy, LineSpec

__all__ = ["DATUM", "Anisotropy", "Earth", "Field", "LineSpec", "Modeller", "Stations"]
