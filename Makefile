# Each target sets up what it needs. Fetched tools go to ~/.cache/stepwell-build.

export CARGO_TARGET_DIR := $(abspath $(or $(CARGO_TARGET_DIR),target))
GUEST_DIR := $(CARGO_TARGET_DIR)/guests
GUEST_CARGO := cd plugins && CARGO_TARGET_DIR=$(GUEST_DIR) cargo
WASM_CARGO := cd plugins && CARGO_TARGET_DIR=$(GUEST_DIR) RUSTC="$$(bash ../sdk/rust/wasm-rustc.sh)" cargo
GUESTS := $(GUEST_DIR)/wasm32-wasip2/release
STEPWELL := $(CARGO_TARGET_DIR)/debug/stepwell
RELEASE := $(CARGO_TARGET_DIR)/release/stepwell
TOOL := bash scripts/tool.sh

.PHONY: demo test lint release dist bench docs build guests setup

# Only what the example runs: no cluster, and no script steps.
demo: setup
	cargo build --locked --no-default-features --features mongodb --config scripts/demo.toml
	$(STEPWELL) run mock_data/orders/application.json --input_url mock_data/orders.csv --mongoURI file:$(CARGO_TARGET_DIR)/demo

test: build guests
	$(STEPWELL) compile
	cargo test --locked --workspace --no-fail-fast
	$(GUEST_CARGO) test --locked --workspace

lint: setup
	cargo fmt --all --check
	$(GUEST_CARGO) fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(GUEST_CARGO) clippy --locked --workspace --all-targets -- -D warnings
	bash scripts/lint-scripts.sh
	bash scripts/lint-sdks.sh

release: setup
	cargo build --locked --release

dist: release guests
	bash scripts/dist.sh $(RELEASE) $(GUESTS)/card_mask.wasm dist

bench: release guests
	$(WASM_CARGO) build --locked --release --package kernels --example native
	"$$($(TOOL) bench-python)" tests/bench/run.py $(CARGO_TARGET_DIR) $(ONLY)

docs: build
	$(STEPWELL) steps --markdown >docs/steps.md

# --workspace gives dependencies the features that they have in `make test`, so that it reuses this build.
build: setup
	cargo build --locked --workspace --bin stepwell

# The host's build makes the bundled packages itself. This adds the examples and the test plugins.
guests:
	$(WASM_CARGO) build --locked --release --target wasm32-wasip2 --workspace --exclude 'stepwell-*'

setup:
	@bash sdk/rust/wasm-rustc.sh >/dev/null
