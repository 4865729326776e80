PYTHON ?= python3
TORCH := torch==2.13.0
OFFLINE := scripts/loopback-only
GAMES := normal-form congestion graphical auction designed-auction
EVADERS := normal-form/ig normal-form/thrifty normal-form/robust normal-form/certified normal-form/inspector-simultaneous normal-form/placebo-simultaneous auction/robust

# Packages are installed uncompiled, and would be compiled again by every process.
unexport PYTHONDONTWRITEBYTECODE

TRAINERS := tianshou skrl benchmarl agilerl
FINDERS := benchmarl jaxmarl
ALSO_agilerl := peft
ALSO_benchmarl := vmas

.PHONY: demo docs test test-slow test-core test-lowest test-trainers test-llm policies scorecard reference benchmark

demo: .venv-demo/ready
	.venv-demo/bin/csl study quick

# Any warning fails the build, and a broken link is one.
docs: .venv-docs/ready
	rm -rf out/site out/doctrees
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --nitpicky --doctree-dir out/doctrees docs out/site

test: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports
	$(OFFLINE) .venv-test/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

# The longest training runs and statistical checks.
test-slow: .venv-test/ready
	$(OFFLINE) .venv-test/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

# The tests that need neither Ray nor torch, with the newest Gymnasium and NumPy.
test-core: .venv-core/ready
	.venv-core/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m "not rl and not slow"

# The same, with each dependency at its declared lower bound, and theirs at the newest.
test-lowest: .venv-lowest/ready
	.venv-lowest/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m "not rl and not slow"

# These trainers' versions clash, so each gets an environment of its own.
test-trainers: $(TRAINERS:%=.venv-trainer-%/ready) $(FINDERS:%=.venv-trainer-%/ready)
	set -e; for trainer in $(TRAINERS); do \
		$(OFFLINE) .venv-trainer-$$trainer/bin/python scripts/examples/train_$$trainer.py; \
	done
	set -e; for trainer in $(FINDERS); do \
		$(OFFLINE) .venv-trainer-$$trainer/bin/python scripts/examples/find_with_$$trainer.py \
			| grep -x 'done after .*: ((0, 2), (1,))'; \
	done

# The only target that downloads a model.
test-llm: .venv-llm/ready
	.venv-llm/bin/python scripts/try_llm.py

benchmark: .venv-test/ready
	$(OFFLINE) .venv-test/bin/python scripts/benchmark.py

reference: .venv-demo/ready
	.venv-demo/bin/python scripts/reference.py > docs/reference.md

# Remakes the results that ship with the scorecard. After an interruption, it resumes.
scorecard: .venv-demo/ready
	.venv-demo/bin/csl study scorecard --remake --out out/scorecard-remake
	cp out/scorecard-remake/scorecard-5.jsonl.gz scripts/csl_lab/study/builtin
	rm -r out/scorecard-remake

# Trains the shipped policies from scratch. After an interruption, it resumes.
# The inspector's evader has the seed 1, as it is the strongest of three.
policies: .venv-test/ready
	set -e; for game in $(GAMES); do \
		$(OFFLINE) .venv-test/bin/csl train --game $$game --seed 0 --out out/policies/$$game; \
		for stage in . early middle; do \
			to=agents/csl_agents/policies/$$game/$$stage; mkdir -p $$to; \
			cp out/policies/$$game/$$stage/policy.json out/policies/$$game/$$stage/weights.npz $$to; \
		done; \
	done
	set -e; for game in $(wordlist 1,3,$(GAMES)); do \
		$(OFFLINE) .venv-test/bin/csl train --game $$game --observe last --out out/policies/last/$$game; \
		for stage in . early middle; do \
			to=agents/csl_agents/policies/$$game/last/$$stage; mkdir -p $$to; \
			cp out/policies/last/$$game/$$stage/policy.json out/policies/last/$$game/$$stage/weights.npz $$to; \
		done; \
	done
	set -e; for pair in $(EVADERS); do \
		case $$pair in */inspector*) seed=1;; *) seed=0;; esac; \
		$(OFFLINE) .venv-test/bin/csl train --game $${pair%/*} --against $${pair#*/} --seed $$seed --out out/policies/against/$$pair; \
		to=agents/csl_agents/policies/$${pair%/*}/against/$${pair#*/}; mkdir -p $$to; \
		cp out/policies/against/$$pair/policy.json out/policies/against/$$pair/weights.npz $$to; \
	done
	rm -r out/policies

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable .
	touch $@

.venv-docs/ready: Makefile
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'sphinx>=8' 'myst-nb>=1.2' furo
	touch $@

.venv-core/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.[test]'
	touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -nE 's/^    "(.+)>=(.+)",$$/\1==\2/p' pyproject.toml > $(@D)/lowest.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/lowest.txt --editable '.[test]'
	touch $@

# On Linux, PyPI's torch brings gigabytes of CUDA, so look for a CPU build first.
define with_torch
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile '$(TORCH)+cpu' 2>/dev/null \
		|| $(@D)/bin/pip install --quiet --no-compile '$(TORCH)' --index-url https://download.pytorch.org/whl/cpu \
		|| $(@D)/bin/pip install --quiet --no-compile '$(TORCH)'
endef

.venv-test/ready: pyproject.toml
	$(with_torch)
	$(@D)/bin/pip install --quiet --no-compile --editable '.[rl,onnx,llm,test,lint,examples]'
	touch $@

.venv-llm/ready: pyproject.toml
	$(with_torch)
	$(@D)/bin/pip install --quiet --no-compile --editable '.[llm]' 'transformers[serving]' requests
	touch $@

.venv-trainer-jaxmarl/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable . jaxmarl
	touch $@

.venv-trainer-%/ready: pyproject.toml
	$(with_torch)
	$(@D)/bin/pip install --quiet --no-compile --editable . $* $(ALSO_$*)
	touch $@
