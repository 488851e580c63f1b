# Run `make run` or `make test`. Each installs what it needs on Debian or Ubuntu.
VENV := .venv
BIN := $(VENV)/bin
LOWEST := NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/kernels" .venv-lowest/bin
# The service imports the kernels of audio and of the survey only for a plan that needs them.
COMPILE := -c "import chanbank.service.cli.serve, chanbank.dsp.processors.voices, chanbank.dsp.processors.survey.finder"
PLAN ?=
BENCH ?=

.PHONY: run up down test test-lowest bench soak arm lint kernels install install-test pin

# PLAN is an example's name or a TOML file. Its radio's module and its decoders are installed too.
run: install
	$(BIN)/chanbank serve $(PLAN)

# In Docker. USB=1 adds a radio, and MONITORING=1 adds Prometheus and Grafana.
up:
	deploy/compose/up.sh

down:
	deploy/compose/compose.sh --profile monitoring down

# More workers than cores, since many tests wait for samples to arrive in real time.
test: install-test
	@$(MAKE) --no-print-directory -j 2 -o install-test lint kernels
	$(BIN)/pytest -q -n 5 --dist loadfile

# Once, so that the workers do not each compile them.
kernels: install-test
	$(BIN)/python $(COMPILE)

# The same tests, and the slow ones, on the lowest versions that pyproject.toml allows.
test-lowest:
	@deploy/install.sh lowest
	.venv-lowest/bin/python deploy/lowest.py check
	$(LOWEST)/python $(COMPILE)
	$(LOWEST)/pytest -q -n 5 --dist loadfile
	$(LOWEST)/pytest -q -n 5 --dist loadfile tests/heavy/slow

# Pick benchmarks and options with BENCH="bank live --quick". BENCH=--help lists them.
bench:
	@deploy/install.sh bench
	$(BIN)/python tests/bench/run.py $(BENCH)

# Twenty minutes on the fake radio, with changes, churn and faults.
soak: install-test
	$(BIN)/python tests/bench/soak.py

# The kernels on an emulated 64-bit Arm core.
arm:
	@deploy/install.sh arm
	tests/arm/run.sh

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install:
	@deploy/install.sh run $(PLAN)

install-test:
	@deploy/install.sh test

# Needs uv. Run it after changing the dependencies in pyproject.toml.
pin:
	uv pip compile pyproject.toml --universal --python-version 3.11 --generate-hashes --no-header -q \
		-o deploy/requirements.txt
	uv pip compile pyproject.toml --universal --python-version 3.11 --generate-hashes --no-header -q --extra test \
		-c deploy/requirements.txt -o deploy/requirements-test.txt
	echo hatchling | uv pip compile - --universal --python-version 3.11 --generate-hashes --no-header -q \
		-c deploy/requirements.txt -o deploy/container/requirements-build.txt
