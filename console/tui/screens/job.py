"""A screen that runs one long request for as long as it is open."""

from console.errors import BusbenchError
from console.tui.screens.page import Page


class JobPage(Page):
    def __init__(self, heading: str) -> None:
        super().__init__(heading)
        self.is_working = False
        self.problem = ""

    async def work(self) -> None:
        raise NotImplementedError

    def on_mount(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.run_worker(self._run(), group="job", exclusive=True)

    def halt(self) -> None:
        self.workers.cancel_group(self, "job")
        self.is_working = False

    async def _run(self) -> None:
        self.is_working, self.problem = True, ""
        try:
            await self.work()
        except BusbenchError as error:
            self.problem = str(error)
        self.is_working = False
        self.paint()
