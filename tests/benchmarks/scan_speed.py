"""How soon a scan finds devices on the timed simulator. Run it as: python -m tests.benchmarks.scan_speed"""

import sys
from time import monotonic

from console import precise_loop
from console.protocols.line import Line
from console.simulator.alicat import Alicat
from console.simulator.henix import Henix
from console.simulator.lintec import Lintec
from console.simulator.modbus import ModbusDevice
from tests.diagnose.scan.scanning import scanned

FACTORY_TARGET_S, ONE_LINE_TARGET_S = 2.0, 30.0


async def measure(what, target_s, instrument, **plan):
    started = monotonic()
    result = await scanned([instrument], timed=True, **plan)
    seconds = monotonic() - started
    is_met = seconds <= target_s and [one.address for one in result.findings] == [instrument.address]
    print(f"{what:<46}{seconds:6.2f} s   target {target_s:g} s   {'met' if is_met else 'MISSED'}", flush=True)
    return is_met


async def main():
    factory = {
        "Alicat": Alicat(),
        "Henix": Henix(),
        "Lintec": Lintec(),
        "Henix under Modbus": Henix(protocol="henix-modbus"),
        "plain Modbus": ModbusDevice(),
    }
    met = [
        await measure(f"{name} at factory settings", FACTORY_TARGET_S, instrument, enough=1)
        for name, instrument in factory.items()
    ]
    last = ModbusDevice(protocol="modbus-ascii", address=247, line=Line(9600, 8, "N", 2))
    what = f"every address of every protocol at {last.line}"
    return all([*met, await measure(what, ONE_LINE_TARGET_S, last, lines=[str(last.line)])])


if __name__ == "__main__":
    sys.exit(0 if precise_loop.run(main()) else 1)
