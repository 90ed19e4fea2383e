# The targets beyond PGXS's own.  docs/contributing.md lists them.
#
# Each one that a person runs first installs the tools that it lacks, and then
# builds in a new make, which can see what was just installed.

PYTHON ?= /usr/bin/python3
export PG_CONFIG PYTHON

JOBS := $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
BUILD = $(MAKE) -s -j$(JOBS)

demo psql test bench valgrind test-citus test-timescale test-clients: extension
extension:
	@scripts/need build
	@echo "Building the extension"
	@$(BUILD) all

demo:
	@echo "Starting a throw-away server"
	@scripts/with-server psql -Xq -f scripts/demo.sql

psql:
	@echo "Starting a throw-away server. It is deleted when you quit."
	@scripts/with-server psql

# TESTS chooses among unit, regress and the files of test/server.
test:
	@scripts/need test
	@$(if $(filter unit,$(or $(TESTS),unit)),$(BUILD) build/unit)
	@scripts/test $(TESTS)

test-without-fast-paths:
	@$(MAKE) -s test FAST_PATHS=0

test-sanitized:
	@scripts/need build test
	@$(BUILD) build/unit-sanitized
	build/unit-sanitized

test-citus test-timescale: test-%:
	@scripts/need test
	$(PYTHON) -m pytest test/$*

test-clients:
	@scripts/need test clients
	$(PYTHON) -m pytest test/clients

# The unit tests use no server.
test-assert:
	@scripts/need build assert
	asserting=$$(scripts/assert-server) && \
		$(MAKE) -s test PG_CONFIG="$$asserting" TESTS='$(or $(TESTS),regress test/server)'

test-cross:
	@scripts/need build cross
	scripts/test-cross

# The README's two commands, each suite on its own PostgreSQL: 15, 17 and 18 or later.
SUITES ?= bookworm trixie sid
test-debian:
	@scripts/need roots
	for suite in $(SUITES); do scripts/debian-root $$suite 'make demo; make test' || exit; done

test-packages:
	@scripts/need roots
	scripts/debian-root bookworm 'IN_THROW_AWAY_ROOT=1 test/packages/install'

test-pg-upgrade:
	@scripts/need roots
	scripts/debian-root bookworm 'IN_THROW_AWAY_ROOT=1 test/packages/pg-upgrade'

valgrind:
	@scripts/need valgrind
	scripts/valgrind

lint:
	@scripts/need build test plot lint
	scripts/lint

bench:
	@scripts/need bench plot
	PYTHONPATH=scripts $(PYTHON) bench/run.py $(SECTIONS)

# Programs that run the engine and the formats without a server.
STANDALONE_CC ?= $(CC)
STANDALONE_CFLAGS = -O2 -g -ftree-vectorize $(PORTABLE_CFLAGS) -Isrc -Itest
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
STANDALONE = $(CORE_SOURCES) $(ALL_HEADERS) $(wildcard test/*/*.h)
UNIT_SOURCES = $(wildcard test/unit/*.c) test/accuracy/simulate.c
LINK = mkdir -p $(@D) && $(STANDALONE_CC) $(STANDALONE_CFLAGS) -o $@ $(filter %.c,$^) -lm

build/unit build/unit-aarch64 build/unit-s390x: $(UNIT_SOURCES) $(STANDALONE)
	$(LINK) $(CMOCKA_FLAGS) -lcmocka

build/unit-sanitized: $(UNIT_SOURCES) $(STANDALONE)
	$(LINK) $(SANITIZERS) -lcmocka

build/accuracy: test/accuracy/accuracy.c test/accuracy/simulate.c $(STANDALONE)
	$(LINK)

build/make_bias_table: test/accuracy/make_bias_table.c $(STANDALONE)
	$(LINK)

accuracy:
	@scripts/need build plot
	@$(BUILD) build/accuracy
	@echo "Simulating; this takes about a quarter of an hour"
	build/accuracy counts >build/accuracy.tsv
	$(PYTHON) test/accuracy/plot.py build/accuracy.tsv docs/accuracy.svg
	build/accuracy overlaps

bias-table: build/make_bias_table
	$< >build/bias_table.c && mv build/bias_table.c src/engine/bias_table.c

FUZZ_TARGETS = compact classic state redis datasketches bigquery trino axiom druid snowflake redshift \
	timescale text summary
FUZZ_CC ?= clang-22
FUZZ_OPTIONS ?= -max_total_time=600
FUZZ_LENGTH = 20000
run-fuzz-redshift: FUZZ_LENGTH = 40000

build/fuzz/core.a: test/unit/survive.c $(STANDALONE)
	mkdir -p $(@D)/objects && cd $(@D)/objects && \
		$(FUZZ_CC) $(STANDALONE_CFLAGS:-I%=-I$(CURDIR)/%) $(SANITIZERS) -fsanitize=fuzzer-no-link \
			-c $(abspath $(filter %.c,$^)) && ar rcs ../core.a *.o

build/fuzz/fuzz-%: test/fuzz/fuzz.c build/fuzz/core.a
	$(FUZZ_CC) $(STANDALONE_CFLAGS) $(SANITIZERS) -fsanitize=fuzzer -DFUZZ_TARGET='"$*"' -o $@ $^ -lm

# A finding is saved as build/fuzz/TARGET-crash-*; pass it to the program to see it again.
run-fuzz-%: build/fuzz/fuzz-%
	$< -seed=1 -max_len=$(FUZZ_LENGTH) -timeout=20 -malloc_limit_mb=64 $(FUZZ_OPTIONS) \
		-artifact_prefix=build/fuzz/$*- build/fuzz/corpus/$* 2>build/fuzz/$*.log || \
		{ tail -n 40 build/fuzz/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 build/fuzz/$*.log)"

fuzz:
	@scripts/need build test fuzz
	@PYTHONPATH=scripts:test/server $(PYTHON) test/fuzz/seed.py build/fuzz/corpus
	@$(BUILD) $(FUZZ_TARGETS:%=run-fuzz-%)

# Not VERSION, which PGXS sets to PostgreSQL's.
RELEASE = $(shell sed -n 's/^  "version": "\(.*\)",$$/\1/p' META.json)

dist:
	mkdir -p build
	git archive --prefix=hll-$(RELEASE)/ -o build/hll-$(RELEASE).tar.gz HEAD
	git archive --prefix=hll-$(RELEASE)/ -o build/hll-$(RELEASE).zip HEAD

deb:
	@scripts/need build deb
	scripts/build-deb

.PRECIOUS: build/fuzz/fuzz-%
.PHONY: extension demo psql test test-sanitized test-citus test-timescale test-assert test-cross \
	test-without-fast-paths test-clients test-debian test-packages test-pg-upgrade valgrind \
	lint bench accuracy bias-table fuzz dist deb
