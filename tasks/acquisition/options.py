"""What a survey file may say about its traces: the keys `segy`, `components` and `geometry`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ...storage import limits

Component = Literal["vertical", "radial", "transverse"]
WordName = Literal[
    "record", "channel", "shot_point", "receiver_point", "cdp", "trace_id", "offset", "source_x", "source_y",
    "receiver_x", "receiver_y", "cdp_x", "cdp_y", "source_elevation", "receiver_elevation", "source_depth", "uphole",
    "delay", "coordinate_scalar", "elevation_scalar", "inline", "crossline",
]  # fmt: skip
WordType = Literal["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "ibm", "ieee", "ieee64"]
Format = Literal[
    "ibm", "ieee", "ieee64", "int8", "int16", "int24", "int32", "int64", "uint8", "uint16", "uint24", "uint32", "uint64"
]  # fmt: skip


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class HeaderWord(_Options):
    byte: int = Field(ge=1, le=2400, description="The first byte, counted from 1")
    type: WordType | None = Field(
        default=None, description="By default that of the standard word. Floats take no scalar"
    )


def _word(value: Any) -> Any:
    return value if isinstance(value, dict | HeaderWord) else {"byte": value}


class SegyOptions(_Options):
    """Overrules the headers of every SEG-Y or SU file of the survey."""

    format: Format | None = Field(default=None, description="Sample format")
    samples: int | None = Field(default=None, ge=1, le=limits.SAMPLES, description="Samples in a trace")
    interval_ms: float | None = Field(default=None, ge=1e-4, le=1000, description="Sample interval")
    truncated: bool = Field(default=False, description="Use a file that was cut off, up to its last whole trace")
    unit: Literal["m", "ft"] | None = Field(default=None, description="Unit of lengths")
    coordinates: Literal["length", "arcsec", "degrees", "dms"] | None = Field(
        default=None, description="Kind of coordinates"
    )
    scalar: int | None = Field(
        default=None, ge=-(10**9), le=10**9, description="Coordinate scalar: -100 divides by 100"
    )
    bytes: dict[WordName, Annotated[HeaderWord, BeforeValidator(_word)]] = Field(
        default_factory=dict, description="Header words that are not in their standard bytes"
    )


class ComponentOptions(_Options):
    """How components that share a file are told apart. By default, by the standard trace identification codes."""

    byte: int = Field(default=29, ge=1, le=2400, description="The header word that holds the component's code")
    type: WordType | None = Field(default=None, description="By default that of the standard word there, else int32")
    vertical: int | None = Field(default=None, description="The vertical's code")
    radial: int | None = Field(default=None, description="The code of the radial, or of the first (in-line) horizontal")
    transverse: int | None = Field(default=None, description="The code of the transverse, or of the second horizontal")
    order: list[Component] | None = Field(
        default=None, min_length=2, description="Components by rising channel at a station"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        codes = [code for code in (self.vertical, self.radial, self.transverse) if code is not None]
        if self.order and (codes or self.byte != 29):
            raise ValueError("give either `order` or codes, not both")
        if len(set(codes)) < len(codes) or len(set(self.order or ())) < len(self.order or ()):
            raise ValueError("each component needs a code, or a place in the order, of its own")
        if self.byte != 29 and not codes:
            raise ValueError("give each component's code with `byte`, as in `vertical: 1, radial: 2`")
        return self


class GeometryOptions(_Options):
    """Positions from SPS files or tables in place of the headers', and the bins."""

    sources: str | None = Field(default=None, description="SPS source file, or a table of station, x, y, elevation")
    receivers: str | None = Field(default=None, description="SPS receiver file, or a table of station, x, y, elevation")
    relations: str | None = Field(
        default=None, description="SPS relation file, or a table of the channels of each record"
    )
    traces: str | None = Field(
        default=None, description="In place of those, a table with a row for each record and channel"
    )
    bin: float | None = Field(
        default=None, gt=0, le=10_000, description="Bin size, m. By default half the station interval"
    )
    drop_wild: bool = Field(default=False, description="Leave out traces whose coordinates lie far from the line")

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.traces and (self.sources or self.receivers or self.relations):
            raise ValueError("give either `traces`, or `sources` and `receivers`, not both")
        if (self.sources or self.receivers or self.relations) and not (self.sources and self.receivers):
            raise ValueError("give both `sources` and `receivers`")
        return self
