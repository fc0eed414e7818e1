"""The one table of commands. The palette, the keys and the help all come from it."""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from textual.binding import Binding

from console.tui.dialogs.picker import Item, Picker
from console.tui.widgets.key_bar import key_name

if TYPE_CHECKING:
    from console.tui.app import ConsoleApp


class Command(NamedTuple):
    title: str
    flow: str  # a function in console.tui.flows, loaded when it is first run
    help: str = ""
    key: str = ""
    on_bar: str = ""  # its name in the key bar

    async def run(self, app: "ConsoleApp", *arguments: object) -> None:
        module, _, function = self.flow.partition(".")
        await getattr(import_module(f"console.tui.flows.{module}"), function)(app, *arguments)


COMMANDS = {
    "open": Command("Open a device", "screens.open_device", "Its points, settings and actions"),
    "set": Command("Set", "changing.set_main", "Write the device's setpoint, or another point", "s", "Set"),
    "frames": Command("Frames", "screens.frames", "Inspect them, with every byte explained", "f", "Frames"),
    "trends": Command("Trends", "screens.trends", "Chart points over time", "t", "Trends"),
    "record": Command("Record", "recording.toggle", "Start or stop recording to a file", "r", "Record"),
    "record_as": Command("Record to a file", "recording.record_as", "Choose its name, format and interval"),
    "quit": Command("Quit", "recording.quit_console", "Leave; no device is changed", "q", "Quit"),
    "doctor": Command("Doctor", "screens.doctor", "Find out why a device answers badly", "d", "Doctor"),
    "stop_all_flow": Command(
        "Stop all flow", "changing.stop_all_flow", "Shut every controller", "exclamation_mark"
    ),
    "health": Command("Link health", "screens.health", "Counts, latency, rate and load", "h", "Health"),
    "events": Command("Events and alarms", "screens.events", "What happened, and when", "v", "Events"),
    "journal": Command("Journal of writes", "screens.journal", "Every write, with its outcome"),
    "scan": Command("Scan a port", "finding.scan", "Find devices, and add them to the bench", "n", "Scan"),
    "edit": Command("Edit", "editing.edit_selected", "Change the chosen device or port", "e", "Edit"),
    "add_device": Command("Add a device", "editing.add_device", "From a profile", "a", "Add"),
    "add_port": Command("Add a port", "editing.add_port", "Local or remote"),
    "remove": Command("Remove", "editing.remove_selected", "Take the chosen device or port out of the bench"),
    "limits": Command("Set alarm limits", "editing.set_limits", "Raise an alarm when a point leaves a range"),
    "save": Command("Save settings", "settings.save", "Back a device up as a profile"),
    "diff": Command("Compare settings", "settings.diff", "Diff a device against a saved profile"),
    "apply": Command("Apply settings", "settings.apply", "Restore a saved profile to a device"),
    "worksheet": Command("Worksheet", "screens.worksheet", "A meter's front-panel parameters", "w"),
    "registers": Command("Register explorer", "screens.registers", "Any Modbus device's registers", "x"),
    "report": Command("Write the report", "settings.report", "One printable HTML page"),
    "commtest": Command("Comm test", "finding.comm_test", "Listen as the meter does; sends nothing"),
    "sniff": Command("Sniff a port", "finding.sniff", "Overhear another master; sends nothing"),
    "raw": Command("Raw send", "raw.raw_send", "Compose and send bytes by hand"),
    "decode": Command("Decode bytes", "files.decode", "Explain a pasted frame"),
    "save_capture": Command("Save a capture", "files.save_all_frames", "The frames, as .jsonl or .pcap"),
    "open_file": Command("Open a capture or recording", "files.open_file", "In the inspector, or as trends"),
    "switch_bench": Command("Switch bench", "benches.switch", "Open another saved bench"),
    "demo": Command("Open the demo", "benches.demo", "A simulated bench"),
    "reload": Command("Reload the bench file", "benches.reload", "Take up changes made in an editor"),
    "reopen": Command("Reopen a port", "benches.reopen", "Use whichever adapter has its name now"),
    "restart": Command("Restart the engine", "benches.restart", "After it crashed or was stopped"),
    "welcome": Command("Welcome screen", "screens.welcome"),
    "help": Command("Help", "screens.show_help", "The keys of this screen"),
}
_FOR_EACH_DEVICE = ("doctor", "trends", "frames", "save", "diff", "apply")
Run = Callable[["ConsoleApp"], Awaitable[None]]


def key_bindings(*names: str) -> list[Binding]:
    """For the named commands, or for all that have a key of their own."""
    chosen = {name: COMMANDS[name] for name in names or COMMANDS if len(COMMANDS[name].key) == 1}
    return [
        Binding(
            one.key,
            f"app.command('{name}')",
            one.on_bar or one.title,
            show=bool(one.on_bar),
            tooltip=f"{one.title}: {one.help[0].lower()}{one.help[1:]}",
        )
        for name, one in chosen.items()
    ]


async def palette(app: "ConsoleApp") -> None:
    picker = Picker("Commands", list(_items(app)))
    picker.add_class("palette")
    if run := await app.ask(picker):
        await run(app)


def _items(app: "ConsoleApp") -> Iterator[Item[Run]]:
    view = app.view

    def bound(flow: str, *arguments: object) -> Run:
        return partial(_run_with, Command("", flow), arguments)

    hidden = {"welcome", "open"} | (set() if view.gone else {"restart"})
    for name, command in COMMANDS.items():
        if name not in hidden:
            yield Item(command.title, command.run, command.help, key_name(command.key))
    if any(port.simulated for port in view.ports.values()):
        from console.simulator.faults import FAULT_HELP

        for fault, sentence in FAULT_HELP.items():
            yield Item(
                f"Simulate {fault.replace('_', ' ')}", bound("simulating.toggle_fault", fault), sentence
            )
        yield Item(
            "Simulate unplugging", bound("simulating.toggle_plug"), "Pull the adapter out, or put it back"
        )
        yield Item("Simulate no faults", bound("simulating.clear"), "Clear every simulated fault")
    for name, device in view.bench.devices.items():
        about = " · ".join(filter(None, (device.label, device.profile.name)))
        yield Item(name, bound("screens.open_device", name), f"Open {about}")
        shape = view.shapes.get(name)
        for point in shape.points.values() if shape else ():
            if point.writable:
                yield Item(
                    f"{name} set {point.name}", bound("changing.write_point", name, point.name), point.help
                )
            elif point.poll == "never":
                yield Item(
                    f"{name} read {point.name}", bound("changing.read_point", name, point.name), point.help
                )
        for action in shape.actions.values() if shape else ():
            yield Item(f"{name} {action.name}", bound("changing.run_action", name, action.name), action.help)
        for command in map(COMMANDS.__getitem__, _FOR_EACH_DEVICE):
            yield Item(f"{name} {command.title.lower()}", bound(command.flow, name), command.help)


async def _run_with(command: Command, arguments: tuple[object, ...], app: "ConsoleApp") -> None:
    await command.run(app, *arguments)
