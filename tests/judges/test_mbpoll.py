"""mbpoll, an independent Modbus master, against `busbench sim`."""

import re
import subprocess

import pytest

from tests.support.bench import wait_for
from tests.support.programs import BUSBENCH, program


@pytest.fixture
def mbpoll(tmp_path):
    master, link = program("mbpoll"), tmp_path / "ms65"
    meter = ["--profile", "henix-ms65", "--protocol", "henix-modbus", "--address", "2", "--steady"]

    def run(options, *values, unit=2, timeout_s=5):
        line = f"-m rtu -b 9600 -P none -s 2 -a {unit} -o {timeout_s} -1 {options}".split()
        done = subprocess.run([master, *line, link, *values], capture_output=True, text=True, timeout=30)
        if done.returncode:
            return done.stderr
        return [int(word, 0) for word in re.findall(r"^\[\d+\]:\s+(\w+)", done.stdout, re.MULTILINE)]

    with subprocess.Popen([BUSBENCH, "sim", *meter, "--link", link], stdout=subprocess.DEVNULL) as simulator:
        try:
            wait_for(link.exists)
            yield run
        finally:
            simulator.terminate()


def test_mbpoll_reads_and_writes_the_simulated_ms65(mbpoll):
    assert mbpoll("-t 4:hex -r 1 -c 4") == [0x2030, 0x3030, 0x3336, 0x3536]  # " 0003656"
    assert mbpoll("-t 1 -r 1 -c 8") == [1, 0, 0, 0, 0, 0, 0, 0]  # GO alone

    al1 = [0x2030, 0x3030, 0x3132, 0x3334]  # " 0001234"
    write_al1 = "-t 4 -r 5", *map(str, al1)
    assert "Slave device or server failure" in mbpoll(*write_al1)  # libmodbus's name for 04, write-protected
    assert mbpoll("-t 0 -r 1", "1") == []
    assert mbpoll(*write_al1) == []
    assert mbpoll("-t 4:hex -r 5 -c 4") == al1
    assert mbpoll("-t 1 -r 1 -c 8") == [0, 1, 0, 0, 0, 0, 0, 0]  # the display is now above AL1

    assert "Illegal function" in mbpoll("-t 4 -r 5", "1")
    assert "Illegal data address" in mbpoll("-t 4 -r 2 -c 4")
    assert "Illegal data value" in mbpoll("-t 4 -r 1 -c 8")
    assert "timed out" in mbpoll("-t 4 -r 1 -c 4", unit=3, timeout_s=0.2)
