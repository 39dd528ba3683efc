"""A [[units]] table of the plant file, and the converter that it compiles to."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from dhc_daemon.model.base.errors import suggest
from dhc_daemon.model.base.fields import Amount, Name, Number, Positive, Share
from dhc_daemon.model.config.kinds import KINDS, Kind
from dhc_daemon.model.config.rules import ModelRules
from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Medium
from dhc_daemon.model.parts.converter import Converter, Flow
from dhc_daemon.model.parts.curve import Curve
from dhc_daemon.model.parts.time_grid import TimeGrid
from dhc_daemon.model.parts.window import Window

LONGEST_MINIMUM_H = 168
"""Of a minimum run or rest."""
MJ_PER_KWH = 3.6

_KW_PER_UNIT = {"capacity_kw": 1.0, "capacity_mw": 1000.0, "capacity_rt": 3.51685, "capacity_gj_per_h": 1000 / 3.6}
_KEYS_OF_SOME_KINDS = sorted({key for kind in KINDS.values() for key in kind.keys} - {"power_kw"})
_BEYOND_THE_PAPER = (*_KEYS_OF_SOME_KINDS, "power_kw", "curve", "om_cost_per_kwh", "start_cost")

MinimumHours = Annotated[float, Field(strict=True, gt=0, le=LONGEST_MINIMUM_H)]
Cop = Annotated[float, Field(strict=True, gt=0, le=100)]


class UnitType(Window):
    """A type of identical units. Ratings are for one unit at full load. With a window, it may run only inside it."""

    name: Name
    """It becomes a topic level and a metric label. So it is unique, and may not hold /, + or #."""
    kind: Annotated[str, Field(json_schema_extra={"enum": [*KINDS]})]
    """The kind decides which of the other keys the type needs."""
    count: Annotated[int, Field(strict=True, ge=0, le=1000)]
    """How many units there are."""
    capacity_kw: Positive | None = None
    """What one unit makes. Give this or one of the other three capacities."""
    capacity_mw: Positive | None = None
    """The capacity in MW."""
    capacity_rt: Positive | None = None
    """The capacity in US refrigeration tons of 3.517 kW."""
    capacity_gj_per_h: Positive | None = None
    """The capacity in GJ per hour."""
    medium: Medium | None = None
    """What it makes, where its kind has a choice."""
    gas_m3_per_h: Amount = 0.0
    """The gas that a boiler or a CHP unit burns. Give this or `efficiency`."""
    fuel: Name | None = None
    """What it burns in place of gas: a name under `[fuels]`. Only gas counts in the gas tally and the gas contract."""
    efficiency: Annotated[float, Field(strict=True, gt=0, le=1.2)] | None = None
    """The heat made from a kWh of fuel or gas. It leaves out a CHP unit's power. A condensing unit may be above 1."""
    steam_kw: Amount = 0.0
    """The steam that an absorption chiller takes."""
    power_kw: Amount = 0.0
    """The power that rises with the load, along its curve. For a boiler, that is its fans."""
    cop: Cop | Annotated[tuple[tuple[Number, Cop], ...], Field(min_length=2, max_length=50)] | None = None
    """In place of `power_kw` or `steam_kw`. For power it may be points [outdoor °C, COP]."""
    generation_kw: Amount = 0.0
    """The power that a CHP unit makes."""
    heat_kw: Amount = 0.0
    """The hot water that a heat recovery chiller gives."""
    supply_cost_per_kwh: Number = 0.0
    """The price of what a cold exchanger, an ice exchanger or a heat source delivers."""
    supply_mj_per_kwh: Amount = 0.0
    """The primary energy of what it delivers."""
    om_cost_per_kwh: Number = 0.0
    """Operation and maintenance, per kWh that it makes."""
    aux_kw: Amount = 0.0
    """The power that it draws whenever it runs, such as for its pumps and cooling tower."""
    switch_cost: Amount = 0.0
    """The cost of starting or stopping one unit."""
    start_cost: Amount = 0.0
    """The cost of starting one unit, on top of `switch_cost`."""
    min_load_rate: Share | None = None
    """Its lowest load rate. The default comes from `[model]`, but is 0 for a hot exchanger, a heat source and a heat
    dump."""
    min_run_h: MinimumHours | None = None
    """A unit that starts runs at least this long. It is rounded up to whole steps. Default: one step."""
    min_rest_h: MinimumHours | None = None
    """A unit that stops rests at least this long. It is rounded up to whole steps. Default: one step."""
    curve: Curve | None = None
    """Its part-load curve, as points [load rate, input rate]. The default is a straight line, or the paper's curve for
    an absorption or electric chiller."""
    machines: tuple[Name, ...] = ()
    """The names of the type's machines, for a SCADA that starts each by its own tag."""

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f"this is not a known value; {suggest(kind, KINDS)}")
        return kind

    @field_validator("cop", mode="wrap")
    @classmethod
    def _number_or_points(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            cop = validate(value)
        except ValidationError:
            raise ValueError("give a COP above 0 and up to 100, or points like [[-5, 1.8], [20, 4.0]]") from None
        if isinstance(cop, tuple) and any(left[0] >= right[0] for left, right in pairwise(cop)):
            raise ValueError("list the points [outdoor °C, COP] by rising temperature")
        return cop

    @model_validator(mode="after")
    def _check_keys_against_kind(self) -> Self:
        for key in self._given(*_KEYS_OF_SOME_KINDS):
            if key not in self.traits.keys:
                kinds = " or ".join(name for name, kind in KINDS.items() if key in kind.keys)
                raise ValueError(f"{key} is only for kind {kinds}; remove it or change the kind")
        if not self._given(*_KW_PER_UNIT):
            raise ValueError("capacity_kw is required; add what one unit makes at full load")
        if self.fuel and not self.efficiency:
            raise ValueError("a unit that burns a fuel needs efficiency; give that, and no gas_m3_per_h")
        for keys in (tuple(_KW_PER_UNIT), *self.traits.needs):
            if not (given := self._given(*keys)):
                raise ValueError(f"kind {self.kind} needs {' or '.join(keys)}, above 0; add its value at full load")
            if len(given) > 1:
                raise ValueError(f"{given[0]} and {given[1]} say the same thing twice; remove one")
        if isinstance(self.cop, tuple) and self._cop_is_for_steam:
            raise ValueError(f"the cop of kind {self.kind} is one number; give that, or steam_kw")
        if self.medium and self.medium not in self.traits.media:
            media = " or ".join(self.traits.media)
            raise ValueError(f"the medium of kind {self.kind} is {media}; change the medium or the kind")
        if self.machines and len(self.machines) != self.count:
            raise ValueError(f"machines has {len(self.machines)} names but count is {self.count}; name each one once")
        return self

    @property
    def traits(self) -> Kind:
        return KINDS[self.kind]

    @property
    def burns_gas(self) -> bool:
        return bool(self.gas_m3_per_h or (self.efficiency and not self.fuel))

    @property
    def has_paper_form(self) -> bool:
        """Whether the paper's model can hold this type."""
        known = self.traits.paper_keys
        if known is None or isinstance(self.cop, tuple) or self.min_load_rate is not None:
            return False
        return self.medium in (None, self.traits.media[0]) and set(self._given(*_BEYOND_THE_PAPER)) <= set(known)

    def compile(self, rules: ModelRules, grid: TimeGrid, gas_mj_per_m3: float | None) -> Converter:
        """The converter. `gas_mj_per_m3` is the gas's heating value, which a gas unit with an efficiency needs."""
        kind, medium = self.traits, self.medium or self.traits.media[0]
        capacity_kw = next(getattr(self, key) * _KW_PER_UNIT[key] for key in self._given(*_KW_PER_UNIT))
        by_cop_kw = capacity_kw / self.cop if isinstance(self.cop, float) else 0.0
        steam_kw, power_kw = (by_cop_kw, 0.0) if self._cop_is_for_steam else (0.0, by_cop_kw)
        burnt_kw = capacity_kw / self.efficiency if self.efficiency else 0.0
        gas_m3_per_h = burnt_kw * MJ_PER_KWH / gas_mj_per_m3 if burnt_kw and gas_mj_per_m3 else self.gas_m3_per_h
        exchanged_kw = capacity_kw / rules.exchanger_efficiency if kind.heated_by_steam else 0.0
        flows = (
            Flow(medium, per_load=-capacity_kw if kind.is_sink else capacity_kw),
            Flow(self.fuel, per_input=-burnt_kw) if self.fuel else Flow(GAS, per_input=-gas_m3_per_h),
            Flow(POWER, fixed=-self.aux_kw, per_input=-(self.power_kw + power_kw)),
            Flow(GENERATION, per_load=self.generation_kw),
            Flow(Medium.HOT_WATER, per_load=self.heat_kw),
            Flow(
                Medium.STEAM,
                fixed=-exchanged_kw if rules.hot_water_steam == "capacity" else 0.0,
                per_load=-exchanged_kw if rules.hot_water_steam == "load" else 0.0,
                per_input=-(self.steam_kw + steam_kw),
            ),
        )
        return Converter(
            name=self.name,
            label=self._label(medium),
            count=self.count,
            machines=self.machines,
            window=Window(hours=self.hours, days=self.days, months=self.months),
            medium=medium,
            capacity_kw=capacity_kw,
            is_sink=kind.is_sink,
            flows=tuple(flow for flow in flows if any(flow[1:])),
            curve=self.curve or kind.curve,
            cop=self.cop if isinstance(self.cop, tuple) else None,
            min_load_rate=self.floor(rules),
            shares_load_rate=kind.shares_load_rate and rules.load_sharing == "equal",
            supply_cost_per_kwh=self.supply_cost_per_kwh,
            supply_mj_per_kwh=self.supply_mj_per_kwh,
            om_cost_per_kwh=self.om_cost_per_kwh,
            switch_cost=self.switch_cost,
            start_cost=self.start_cost,
            min_run_h=self.min_run_h or 0.0,
            min_rest_h=self.min_rest_h or 0.0,
            min_run_steps=grid.steps_in(self.min_run_h or 0.0),
            min_rest_steps=grid.steps_in(self.min_rest_h or 0.0),
        )

    def floor(self, rules: ModelRules) -> float:
        return rules.floor(self.traits.floor) if self.min_load_rate is None else self.min_load_rate

    @property
    def _cop_is_for_steam(self) -> bool:
        return "steam_kw" in self.traits.keys

    def _label(self, medium: Medium) -> str:
        """The kind in words. Steam is named where the kind could make hot water too, as it is easily overlooked."""
        words = "CHP" if self.kind == "chp" else self.kind.replace("_", " ")
        return f"steam {words}" if medium is Medium.STEAM and len(self.traits.media) > 1 else words

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key)]
