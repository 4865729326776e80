import json
import os
import re
import sys
import zipfile

import csl_agents
import csl_env
import csl_lab
from support import ROOT, execute

PLUMBING = "babel", "charset_normalizer", "clevercsv", "loky", "openai", "pandas", "psutil"


def test_the_wheel_holds_three_typed_packages_that_work_outside_the_checkout(tmp_path):
    execute([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = wheel.namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"csl_env", "csl_agents", "csl_lab"}
    assert all(f"{package}/py.typed" in names for package in packages)

    described = next(tmp_path.glob("site/*.dist-info/METADATA")).read_text("utf-8")
    assert "results (`docs/results.md`)" in described.lower()
    assert not re.findall(r"!\[|\]\((?!https?:)", described)  # a package index could not follow

    (tmp_path / "s.toml").write_text("runs = 1\n[grid]\npopulation = 'trained'\n")
    program = (
        "import csl_env, csl_agents, csl_lab, json;"
        "[record] = csl_lab.run_study('s.toml', 'out', workers=1); csl_lab.write_report('out');"
        "print(json.dumps([record['exact'], csl_env.__file__, csl_agents.__file__]))"
    )
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    exact, *files = json.loads(execute([sys.executable, "-c", program], **outside).stdout)
    assert exact
    assert all(file.startswith(str(tmp_path)) for file in files)
    assert "csl_lab/study/builtin/scorecard-5.jsonl.gz" in names


def test_the_library_loads_nothing_heavy():
    program = "import csl_env, csl_agents, csl_lab, sys; print(*sys.modules)"
    loaded = execute([sys.executable, "-c", program]).stdout.split()
    assert not {"numba", "torch", "ray", "matplotlib", *PLUMBING} & set(loaded)


def test_released_names_stay():
    assert set(csl_env.__all__) >= {
        *("CoalitionStructure", "Designer", "DesignerPolicy", "DesignerWrapper", "Gadget"),
        *("InputError", "make_designer", "register_rllib", "score"),
    }
    assert set(csl_agents.__all__) >= {"Policy", "make_population"}
    assert set(csl_lab.__all__) >= {"run_study", "write_report"}
