"""Set a flow, wait until it is reached, and shut it again. Try it with: python set_and_watch.py demo"""

import asyncio
import sys

from busbench import open_bench


async def main(path: str) -> None:
    async with open_bench(path) as bench:
        (gas,) = await bench.read("n2.gas")
        print(f"The gas is {gas.value}")
        try:
            print(await bench.write("n2.setpoint", 5))
            async with asyncio.timeout(20):
                async for flow in bench.subscribe("n2.mass_flow"):
                    if flow.quality == "good" and flow.number is not None and abs(flow.number - 5) < 0.05:
                        print(f"Reached {flow.text} {flow.unit}")
                        break
        finally:
            print(await bench.write("n2.setpoint", 0))


asyncio.run(main(sys.argv[1]))
