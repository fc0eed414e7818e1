"""Changes to a Lintec controller that do not do what they seem to."""

from decimal import Decimal

from console.config.model import Point
from console.drivers.driver import Driver
from console.drivers.lintec.scaling import FULL_SCALE_COUNTS
from console.drivers.results import Caution, Sample, Value

HOLD_MODE_FLOOR = Decimal("0.016")
CLOSE_MODE_FLOOR = Decimal("0.02")
_NOTICEABLE = Decimal("0.005")
_HOLD_TRAP = "In 2 % hold mode a setpoint under 1.6 % gives 1.8 % flow and raises alarm A."
_RAMP_TRAP = "A ramp does not work in 2 % close mode. Set mode to normal or hold."


class Traps:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    async def of_write(self, point: Point, value: Value) -> list[Caution]:
        if "valve" not in self._driver.points:
            idle = point.name == "setpoint" and await self._word("control") == "analog"
            return (
                [Caution("The analog input sets the watched flow, so this is only stored.")] if idle else []
            )
        match point.name:
            case "setpoint":
                return await self.of_setpoint(value)
            case "control":
                return await self._of_control(value)
            case "valve":
                return await self._of_valve(value)
            case "mode":
                return await self._of_mode(value)
            case "ramp_time" if value:
                return await self._of_ramp()
        return []

    async def of_setpoint(self, value: Value) -> list[Caution]:
        state = await self._state()
        texts = []
        if state["control"] == "analog":
            texts.append(
                "The unit is under analog control: the setpoint is stored, but has no effect on the flow."
            )
        if state["valve"] != "control":
            texts.append(
                f"The valve is set to {state['valve']}: the flow will not follow until it is set to control."
            )
        if state["mode"] == "hold" and self._share(value) < HOLD_MODE_FLOOR:
            texts.append(_HOLD_TRAP)
        return [Caution(text) for text in texts]

    async def _of_control(self, value: Value) -> list[Caution]:
        if value == "digital":
            stored = await self._driver.read_one("digital_setpoint")
            text = f"The flow will go to the stored digital setpoint, {self._with_share(stored)}."
            if self._share(stored.value) >= Decimal("0.5"):
                text += " That is high: write the setpoint first."
            return [Caution(text, needs_consent=True, starts_flow=True)]
        analog, now = await self._driver.read_one("analog_setpoint"), await self._driver.read_one("setpoint")
        rises = self._share(analog.value) > self._share(now.value) + _NOTICEABLE
        return [
            Caution(f"The flow will follow the analog input, now {self._with_share(analog)}.", rises, rises)
        ]

    async def _of_valve(self, value: Value) -> list[Caution]:
        if value == "open":
            text = "The valve opens fully: gas will flow unregulated, beyond full scale."
            return [Caution(text, needs_consent=True, starts_flow=True)]
        if value != "control" or (state := await self._state())["valve"] not in ("close", "hold"):
            return []
        setpoint = await self._driver.read_one("setpoint")
        if state["mode"] == "hold" and self._share(setpoint.value) < HOLD_MODE_FLOOR:
            return [Caution(_HOLD_TRAP, needs_consent=True, starts_flow=True)]
        text = f"The valve is released, and the flow goes to {self._with_share(setpoint)}."
        return [Caution(text, needs_consent=True, starts_flow=True)] if setpoint.value else []

    async def _of_mode(self, value: Value) -> list[Caution]:
        if value == "close":
            return [Caution(_RAMP_TRAP)] if (await self._driver.read_one("ramp_time")).value else []
        state, share = await self._state(), self._share((await self._driver.read_one("setpoint")).value)
        opens = state["valve"] == "control" and state["mode"] != value
        if value == "hold" and share < HOLD_MODE_FLOOR:
            return [Caution(_HOLD_TRAP, needs_consent=opens, starts_flow=opens)]
        if opens and state["mode"] == "close" and 0 < share < CLOSE_MODE_FLOOR:
            text = "The setpoint is under 2 %, so leaving close mode starts a small flow."
            return [Caution(text, needs_consent=True, starts_flow=True)]
        return []

    async def _of_ramp(self) -> list[Caution]:
        state = await self._state()
        if state["mode"] == "close":
            return [Caution(_RAMP_TRAP)]
        return [Caution("A ramp works only under digital control.")] if state["control"] == "analog" else []

    async def _state(self) -> dict[str, Value]:
        readings = await self._driver.read(["control", "valve", "mode"])
        for result in readings.values():
            if not isinstance(result, Sample):
                raise result
        return {name: result.value for name, result in readings.items() if isinstance(result, Sample)}

    async def _word(self, name: str) -> Value:
        return (await self._driver.read_one(name)).value

    def _share(self, value: Value) -> Decimal:
        assert isinstance(value, Decimal)
        return value / (self._driver.points["setpoint"].scale * FULL_SCALE_COUNTS)

    def _with_share(self, sample: Sample) -> str:
        return (
            str(sample)
            if sample.unit == "%"
            else f"{sample} ({self._share(sample.value) * 100:.0f} % of full scale)"
        )
