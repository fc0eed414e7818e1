import json
import subprocess
import sys


def profiles(folder, *arguments):
    command = [sys.executable, "-m", "busbench", "profiles", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_list_says_where_each_is_from_and_why_one_is_broken(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "henix-ms56"')
    result = profiles(tmp_path)
    rows = {line.split()[0]: line for line in result.stdout.splitlines()}
    assert result.returncode == 0
    assert f"bench: {tmp_path / 'mine.toml'}" in rows["mine"]
    assert "Did you mean 'henix-ms65'" in rows["mine"]
    assert rows["alicat-mfc"].split()[-2:] == ["alicat", "shipped"]


def test_json_list_looks_beside_a_bench_that_is_broken(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "line3.toml").write_text("[ports.a")
    (tmp_path / "site" / "mine.toml").write_text('extends = "alicat-mfm"')
    first = json.loads(profiles(tmp_path, "-b", "site/line3.toml", "--json").stdout.splitlines()[0])
    assert (first["id"], first["origin"], first["protocols"]) == ("mine", "bench", ["alicat"])


def test_one_profile(tmp_path):
    rows = [" ".join(line.split()) for line in profiles(tmp_path, "Alicat-MFC").stdout.splitlines()]
    for start in (
        "setpoint_form decimal or 64000",
        "p_gain read, write, saved from 0 to 65535",
        "delete_mix slot",
    ):
        assert any(row.startswith(start) for row in rows), start
    assert json.loads(profiles(tmp_path, "alicat-mfc", "--json").stdout)["main"] == "mass_flow"


def test_unknown_profile(tmp_path):
    result = profiles(tmp_path, "alicat-mcf")
    assert (result.returncode, result.stdout) == (2, "")
    assert "Did you mean 'alicat-mf" in result.stderr
    assert "Traceback" not in result.stderr
