"""A user's program as the model."""

import json
import pickle
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import optistudy
from optistudy.own_model.program.output import read_output
from optistudy.own_model.program.process import ProgramError
from optistudy.storage.wording import replay_text
from optistudy.study.reading import read_study

INLINE = {"backend": "inline", "dashboard": False, "quiet": True}
# It starts a child that would outlive it, and notes both ids.
HANGS = 'sleep 600 &\necho $$ $! >> "$3"\nwait\n'


def script(body, name="sim"):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)


def study(**keys):
    return {"command": ["./sim", "{{x}}", "{{seed}}"], "replicates": 2, "conditions": {"x": 1.5}} | keys


def write(keys):
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if key != "conditions"]
    lines += ["[conditions]", *(f"{key} = {json.dumps(value)}" for key, value in keys["conditions"].items())]
    Path("study.toml").write_text("\n".join(lines))
    return "study.toml"


def living(file):
    alive = []
    for number in map(int, Path(file).read_text().split()):
        try:
            alive += [number] * (psutil.Process(number).status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            continue
    return alive


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5", 0.5),
        ("starting\r\nx = 1.2345678\r\n 5.0D-01\r\n\r\n", 0.5),
        ("[1] 0.5\n", 0.5),
        ('log {1}\n{"step": 1}\n{\n "y": 2,\n "x": 1.23,\n "status": "ok"\n}\n', {"y": 2}),
        ("starting at z = 3\nseed = -7\ny = 2\nz=NA\nmode = a b\n", {"y": 2, "z": None}),
        ("done, at last\nseed,x,y,z\n7,1.23457,2,\n", {"y": 2, "z": None}),
        ('"","y"\n"1",2\n', {"y": 2}),
        ("y\tz\n2\t3\n", {"y": 2, "z": 3}),
        ("y\n2\n", {"y": 2}),
    ],
)
def test_the_forms_of_output(text, expected):
    assert read_output(text, False, "y", {"x": 1.2345678, "mode": "a b"}) == expected


@pytest.mark.parametrize(
    ("text", "is_file", "message"),
    [
        ("\n", False, "empty"),
        ("0.5\nDone.", False, "Done"),
        ("1\n2\n", False, "several lines"),
        ("y,z\n1,2\n3,4\n", False, "several rows"),
        ("1,2\n3,4\n", False, "must be one number"),
        ("0,5\n", False, "must be one number"),
        ("y = 1\ny = 2\n", False, "more than once"),
        ('{"y": 1, "y": 2}', False, "more than once"),
        ("y = 0.5 g", False, "not a number"),
        ("y = 1\nx = 7\n", False, "rename that output"),
        ("seed = 1\n", False, "no number"),
        ("y,z\n1,2\ny,z\n3,4\n", True, "before its result"),
    ],
)
def test_doubtful_output_is_refused(text, is_file, message):
    with pytest.raises(ProgramError, match=message):
        read_output(text, is_file, "y", {"x": 1.5})


def test_text_stays_one_argument_and_the_replay_gives_the_same(here, command):
    text = 'it\'s "$HOME" `x`; {{seed}} *'
    script('[ "$1" = "$(cat data/expected)" ] && [ ! -e left ] && touch left && . ./in.sh && echo "y = $Y"')
    Path("data").mkdir()
    Path("data/expected").write_text(text)
    Path("in.sh").write_text('Y={{ seed }} # {{1, 2}} {{"{{"}}x}}')
    keys = {"command": ["sim", "{{strategy}}"], "templates": ["in.sh"], "data_files": ["data"]}
    results = optistudy.run(study(**keys, conditions={"strategy": text}), "out", **INLINE)
    assert list(results.replicates.y) == list(results.replicates.seed)
    assert "`sim '{{strategy}}'`, with the values filled into in.sh" in results.methods()
    (condition,) = results.study.conditions
    replay = replay_text(results.study, condition, results.outcomes[condition.id])
    assert json.loads(command(*shlex.split(replay)[1:], "--json").out)["y"] == results.replicates.y[0]


def test_a_failure_is_explained_and_its_folder_is_kept(here, command):
    script('echo partial > state.txt\necho "in $PWD/state.txt" >&2\necho diverged >&2\nexit 3')
    row = optistudy.run(study(), "out", **INLINE).optima.iloc[0]
    assert (
        './sim ended with exit status 3. Its standard error ends with "in state.txt | diverged"' in row.note
    )
    assert f"failed/{row.condition}" in row.note
    assert (here / "out/failed" / row.condition / "state.txt").read_text() == "partial\n"
    replayed = command(*shlex.split(row.note.partition("Replay it with: optistudy")[2]))
    kept = Path(replayed.err.partition("kept as ")[2].strip())
    assert (replayed.status, (kept / "state.txt").exists()) == (1, True)
    shutil.rmtree(kept)
    script("echo 1")
    assert not optistudy.run(study(), "out", **INLINE).failed
    assert not (here / "out/failed").exists()


@pytest.mark.parametrize(
    ("body", "keys", "message"),
    [
        ("yes", {}, "limit of 10 MB to standard output"),
        ("kill -SEGV $$", {}, "SIGSEGV"),
        ("true", {"output": "old.csv", "data_files": ["old.csv"]}, "wrote no old.csv"),
        ("echo nan", {}, "not a finite number"),
    ],
)
def test_no_result_is_a_failure(here, body, keys, message):
    script(body)
    Path("old.csv").write_text("1\n")
    assert message in optistudy.run(study(**keys), "out", **INLINE).optima.note[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["./sim", "{{rat}}"], "conditions": {"rate": 1}}, "{{rat}} is not a parameter"),
        ({"templates": ["in.txt"]}, "in.txt: {{x:.2f}} is not a parameter"),
        ({"command": "./sim {{x}}"}, '["./sim", "{{x}}"]'),
        ({"command": ["./absent"]}, "there is no program"),
        ({"command": ["in.txt"]}, "chmod +x"),
        ({"output": "../result"}, "within the replicate's own folder"),
        ({"model": "m.py:f"}, "not both"),
        ({"conditions": {"x": 1, "output": "r.csv"}}, "move it above"),
    ],
)
def test_check_refuses_a_faulty_study(here, command, keys, message):
    script("echo 1")
    Path("in.txt").write_text("{{x:.2f}}")
    checked = command("check", write(study(**keys)))
    assert checked.status == 2
    assert message in checked.err


def test_only_try_and_run_start_the_program(here, command):
    script(f'echo >> "{here}/calls"\necho y = 1\necho z = 2')
    assert command("check", write(study())).status == 0
    assert not Path("calls").exists()
    tried = command("check", "study.toml", "--try")
    assert (tried.status, Path("calls").read_text()) == (0, "\n")
    optistudy.run("study.toml", "out", **INLINE)
    Path("sim").unlink()
    assert "sim" in optistudy.load("out").dashboard().html
    assert Path("calls").read_text() == "\n" * 3


def test_try_finds_the_faults_of_a_function(peak_study, command):
    assert command("check", peak_study(), "--try").status == 0
    tried = command("check", peak_study("def simulate(params, seed):\n    return 'x'"), "--try")
    assert (tried.status, "not a number" in tried.err) == (1, True)
    tried = command("check", peak_study("def simulate(params, seed):\n    return {'a': 1, 'b': 2}"), "--try")
    assert (tried.status, "say which to optimise" in tried.err) == (2, True)


@pytest.mark.parametrize("changed", ["sim", "step.sh", "in.txt", "data.txt", "command"])
def test_a_change_is_never_mixed_in(here, changed):
    script("echo 1")
    for name in ("step.sh", "in.txt", "data.txt"):
        Path(name).write_text("1")
    keys = study(command=["./sim", "step.sh", "{{x}}", "{{seed}}"], templates="in.txt", data_files="data.txt")
    optistudy.run(keys, "out", **INLINE)
    if changed == "command":
        keys["command"].append("--fast")
    else:
        script("echo 2", changed)
    with pytest.raises(optistudy.InputError, match=f"{changed} (has )?changed"):
        optistudy.run(keys | {"conditions": {"x": [1.5, 2]}}, "out", **INLINE)


def test_a_change_during_a_run_stops_it(here):
    script('echo "# rebuilt" >> "$0"\necho 1')
    with pytest.raises(optistudy.InputError, match="sim has changed since the run began"):
        optistudy.run(study(), "out", **INLINE)


def test_the_files_travel_and_no_replicate_affects_the_next(here):
    Path("home/study").mkdir(parents=True)
    script("wc -c < ../large\necho more >> ../large", "home/study/sim")
    Path("home/large").write_bytes(b"x" * 300_000)
    shutil.move(write(study(data_files=["../large"])), "home/study")
    packed = pickle.dumps(read_study("home/study/study.toml", print).model)
    assert pickle.loads(packed).simulate({"x": 1}, [1, 2]).metrics == {"value": [300_000] * 2}
    assert Path("home/large").stat().st_size == 300_000
    shutil.rmtree("home")
    assert pickle.loads(packed).simulate({"x": 1}, [1, 2]).metrics == {"value": [300_000] * 2}


def test_a_function_that_starts_an_unwatched_program_gets_a_warning(here, capfd):
    script("echo 1")
    Path("wrap.py").write_text(
        "import subprocess\ndef run(params, seed):\n    return float(subprocess.check_output('./sim'))"
    )
    keys = {"model": "wrap.py:run", "replicates": 2, "conditions": {"x": [1, 2]}}
    optistudy.run(keys, "out", **INLINE)
    assert capfd.readouterr().err.count("starts sim, which is not watched") == 1
    optistudy.run(keys | {"data_files": ["sim"]}, "listed", **INLINE)
    assert "not watched" not in capfd.readouterr().err


@pytest.mark.parametrize("backend", ["inline", pytest.param("ray", marks=pytest.mark.slow)])
def test_the_time_limit_ends_the_process_group(here, until, backend):
    script(HANGS)
    keys = study(command=["./sim", "{{x}}", "{{seed}}", str(here / "ids")], time_limit="0.3 s", replicates=1)
    results = optistudy.run(keys, "out", **INLINE | {"backend": backend, "workers": 1})
    assert "exceeded the time limit" in results.optima.note[0]
    until(lambda: not living("ids"))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["inline", "ray"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_stopping_a_run_ends_the_process_group(here, launch, until, backend, number):
    script(HANGS)
    name = write(study(command=["./sim", "{{x}}", "{{seed}}", str(here / "ids")]))
    process = launch("run", name, "--backend", backend, "--workers", 1, "--no-dashboard")
    until(lambda: Path("ids").exists() and Path("ids").read_text(), process)
    process.send_signal(number)
    process.wait()
    until(lambda: not living("ids"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows the environment of other processes")
def test_a_program_ends_though_its_worker_was_killed_before_telling_the_watcher(here, until):
    script(HANGS)
    worker = (
        "import os, pathlib, time\nfrom optistudy.own_model.program import process\n"
        "process._start(['./sim', '', '', 'ids'], pathlib.Path.cwd())\n"
        "while not (os.path.exists('ids') and os.path.getsize('ids')): time.sleep(0.01)\n"
        "os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", worker], check=False).returncode == -9
    until(lambda: not living("ids"))


@pytest.mark.slow
def test_a_c_program_and_a_script_give_the_same_bytes_inline_and_on_ray(c_study):
    Path("sim.sh").write_text(
        '[ "$1" = 3 ] && { echo "no in $PWD" >&2; exit 4; }\n'
        'awk -v k="$1" -v s="$2" \'BEGIN { srand(s % 1e9); print "y = " k + rand() }\'\n'
    )
    shell = {"command": ["sh", "sim.sh", "{{k}}", "{{seed}}"], "conditions": {"k": [1, 2, 3]}}
    for name, keys, failures in (("c", c_study, 0), ("sh", shell, 1)):
        inline = optistudy.run(keys, f"inline-{name}", **INLINE)
        on_ray = optistudy.run(keys, f"ray-{name}", workers=2, dashboard=False)
        assert len(inline.failed) == len(list(on_ray.path.glob("failed/*"))) == failures
        assert on_ray.optima_csv == inline.optima_csv
        assert on_ray.replicates.equals(inline.replicates)
    subprocess.run(["cc", "-O2", "-o", "sim", "sim.c", "-lm"], check=True)
    with pytest.raises(optistudy.InputError, match="sim has changed"):
        optistudy.run(c_study, "inline-c", **INLINE)
