EXTENSION = hll
MODULE_big = hll

CORE_SOURCES := $(sort $(shell find src/engine src/format -name '*.c'))
SERVER_SOURCES = $(filter-out $(if $(filter 0,$(FAST_PATHS)),$(PRIVATE_SOURCES)), \
	$(sort $(shell find src/pg -name '*.c')))
ALL_HEADERS := $(shell find src -name '*.h')
OBJS = $(CORE_SOURCES:.c=.o) $(SERVER_SOURCES:.c=.o)

# The fast paths use the server's private fields, and keep 64-bit values in a Datum.
# They are built only for servers that they were checked on; FAST_PATHS=1 tries another.
PRIVATE_SOURCES = $(addsuffix /%,$(addprefix src/pg/,approximate plan exec group)) src/pg/support/toast.c
CHECKED_MAJORS = 14 15 16 17 18 19
FAST_PATHS ?= $(if $(and $(filter $(CHECKED_MAJORS),$(SERVER_MAJOR)),$(SERVER_IS_64_BIT)),1,0)

DATA = hll--1.0.sql hll--1.0--1.1.sql hll--1.1--1.2.sql upgrade/hll--2.15.sql

# postgresql-hll's versions can each be installed, stepped through and left.
OLD_VERSIONS = 2.15 2.16 2.17 2.18 2.19 2.20 2.21
OLD_STEPS = $(patsubst %,upgrade/hll--%.sql,2.15--2.16 2.16--2.17 2.17--2.18 2.18--2.19 2.19--2.20 2.20--2.21)
DATA_built = $(OLD_VERSIONS:%=upgrade/hll--%--1.0.sql) $(OLD_STEPS)

REGRESS = $(filter-out $(SKIPPED_REGRESS),$(sort $(basename $(notdir $(wildcard sql/*.sql)))))
SKIPPED_REGRESS = $(if $(filter 0,$(FAST_PATHS)),plans)
REGRESS_OPTS = --load-extension=hll --encoding=UTF8 --no-locale --outputdir=build/regress
REGRESS_PREP = build/regress name-skipped-tests
EXTRA_CLEAN = build

# A fused multiply-add would make estimates differ from one CPU to another.
PORTABLE_CFLAGS = -std=gnu23 -ffp-contract=off
PG_CPPFLAGS = -Isrc -DHLL_FAST_PATHS=$(FAST_PATHS) $(if $(SERVER_ASSERTS),,-DHLL_NO_ASSERTIONS)
PG_CFLAGS = $(PORTABLE_CFLAGS) $(CFLAGS_VECTORIZE) -fvisibility=hidden -Wno-declaration-after-statement
SHLIB_LINK = -lm

# The JIT has nothing to gain from inlining these functions.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
SERVER_HEADER := $(wildcard $(shell $(PG_CONFIG) --includedir-server 2>/dev/null)/postgres.h)
server_defines = $(shell sed -n 's/^.define $(1) //p' $(dir $(SERVER_HEADER))pg_config.h 2>/dev/null)
SERVER_ASSERTS := $(call server_defines,USE_ASSERT_CHECKING)
SERVER_MAJOR := $(call server_defines,PG_MAJORVERSION_NUM)
SERVER_IS_64_BIT := $(filter 8,$(call server_defines,SIZEOF_VOID_P))

ifneq ($(and $(PGXS),$(SERVER_HEADER)),)
include $(PGXS)
else
# Without PostgreSQL, the targets that install it must still work.
all install installcheck:
	$(error PostgreSQL's server headers were not found: set PG_CONFIG, or run "scripts/need build")
clean:
	rm -rf $(OBJS) hll.so $(DATA_built) $(EXTRA_CLEAN)
endif

# The server's own compiler may be too old.
CC := $(or $(shell scripts/compiler '$(CC)'),$(CC),cc)

# The server's flags may be meant for GCC.  Clang lacks some of its warnings, and takes
# -Wcast-function-type to forbid the casts that tree walkers need.
ifneq ($(findstring clang,$(CC)),)
override CFLAGS := -Wno-unknown-warning-option $(CFLAGS) -Wno-cast-function-type-strict
endif

$(OBJS): $(ALL_HEADERS) build/server

upgrade/hll--%--1.0.sql: upgrade/prelude.sql upgrade/build.sed hll--1.0.sql
	sed -f upgrade/build.sed hll--1.0.sql | cat upgrade/prelude.sql - >$@

$(OLD_STEPS):
	echo '-- These versions of postgresql-hll have the same catalog.' >$@

# Left in place, postgresql-hll's bitcode would be inlined beside our library.
install: remove-old-bitcode
remove-old-bitcode:
	$(if $(pkglibdir),rm -rf '$(DESTDIR)$(pkglibdir)/bitcode/hll' '$(DESTDIR)$(pkglibdir)/bitcode/hll.index.bc')

# Changes when PG_CONFIG names another server, so that the objects are built anew for it.
BUILT_FOR = $(SERVER_HEADER) $(VERSION_NUM) $(FAST_PATHS) $(CC)
build/server: FORCE
	@mkdir -p build
	@echo '$(BUILT_FOR)' | cmp -s - $@ || echo '$(BUILT_FOR)' >$@

build/regress:
	mkdir -p $@

name-skipped-tests:
	@$(foreach name,$(SKIPPED_REGRESS),echo 'test $(name) ... skipped: this build has no fast paths';)

.PHONY: FORCE remove-old-bitcode name-skipped-tests

include scripts/tasks.mk
