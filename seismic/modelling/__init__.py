"""A quick modeller of raw multicomponent shots: rays and exact Zoeppritz amplitudes, then what the field adds."""

from .earth import Earth
from .field import Field, Stations
from .shots import Modeller, Shot
from .spec import Anisotropy, LineSpec

__all__ = ["Anisotropy", "Earth", "Field", "LineSpec", "Modeller", "Shot", "Stations"]
