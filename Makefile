# Each target is a script in scripts/. Give PG_CONFIG=/path/to/pg_config to choose a PostgreSQL.
export PG_CONFIG DESTDIR

.PHONY: all install uninstall demo demo-stop test test-core test-pg18 test-debian13 test-install lint bench bench-pg18 bench-core fidelity paper pictures fuzz package clean

all:
	@scripts/install --build-only
install uninstall demo test test-pg18 test-debian13 test-install lint package fuzz:
	@scripts/$@ $(ARGS)
test-core:
	@scripts/test core $(ARGS)
demo-stop:
	@scripts/demo --stop
bench fidelity pictures:
	@scripts/with-server $@ $(ARGS)
bench-pg18:
	@scripts/with-pg18 scripts/with-server bench $(ARGS)
bench-core:
	cargo bench --locked -p souviron-tools --bench repair --bench listing --bench fast_paths -- $(ARGS)
paper:
	cargo run --locked --release -p souviron-tools --bin paper
clean:
	@scripts/clean
