"""The options that say which bench, or which single device, a command is about."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from console.config.model import Bench
from console.errors import UsageError

Command = Callable[..., Any]


def _outer(name: str) -> Any:
    """An option that was given before the command, as in `busbench -b line3.toml read`."""
    return click.get_current_context().find_root().params.get(name)


def bench_option(command: Command) -> Command:
    """Pass `bench_file`."""

    @click.option(
        "-b",
        "--bench",
        "bench_file",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="The bench. Default: bench.toml here, else your default bench.",
    )
    @wraps(command)
    def with_bench_file(bench_file: Path | None, **rest: Any) -> Any:
        return command(bench_file=bench_file or _outer("bench_file"), **rest)

    return with_bench_file


def target_options(command: Command) -> Command:
    """Pass `target`."""

    @bench_option
    @click.option("--port", metavar="URL", help="In place of a bench: the port of one device.")
    @click.option("--profile", metavar="NAME", help="With --port: its profile.")
    @click.option("--address", metavar="A", help="With --port: its address.")
    @click.option("--protocol", metavar="P", help="With --port: its protocol.")
    @click.option("--line", metavar="L", help="With --port: its line, such as '9600 8N2'.")
    @click.option(
        "--option", "options", multiple=True, metavar="KEY=VALUE", help="With --port: a profile option."
    )
    @click.option("--read-only", is_flag=True, help="Refuse every write.")
    @click.option("--simulate", is_flag=True, help="Use simulated devices in place of the ports.")
    @wraps(command)
    def with_target(bench_file: Path | None, read_only: bool, simulate: bool, **rest: Any) -> Any:
        from console.engine.target import Target

        device = {key: rest.pop(key) for key in ("port", "profile", "address", "protocol", "line", "options")}
        target = Target(
            bench=_single_device(bench_file, **device)
            if any(device.values())
            else required_bench(bench_file),
            read_only=bool(read_only or _outer("read_only")),
            simulate=bool(simulate or _outer("simulate")),
        )
        return command(target=target, **rest)

    return with_target


def required_bench(bench_file: Path | None) -> Bench:
    from console.config.bench import load_bench
    from console.config.locate import find_bench

    path = find_bench(bench_file)
    if path is None:
        raise UsageError(
            "There is no bench.toml here and no default bench. Name one with -b FILE, name one device with "
            "--port, --profile and --address, or make one with: busbench scan URL --out bench.toml"
        )
    return load_bench(path)


def split_assignment(text: str, form: str) -> tuple[str, str]:
    key, equals, value = text.replace("＝", "=", 1).partition("=")
    if not equals or not key.strip():
        raise UsageError(f"'{text[:80]}' is not of the form {form}.")
    return key.strip(), value


def _single_device(
    bench_file: Path | None,
    port: str | None,
    profile: str | None,
    address: str | None,
    protocol: str | None,
    line: str | None,
    options: tuple[str, ...],
) -> Bench:
    from console.config.bench import single_device_bench

    if bench_file:
        raise UsageError("Give either a bench with -b, or one device with --port and --profile, not both.")
    if not port or not profile:
        raise UsageError("To name one device, give both --port URL and --profile NAME.")
    chosen = dict(split_assignment(option, "KEY=VALUE") for option in options)
    return single_device_bench(port, profile, address, protocol, line, chosen)
