# docs/development.md describes every target.

GO ?= go
GOLANGCI_LINT ?= $(firstword $(wildcard $(CURDIR)/.tools/bin/golangci-lint) golangci-lint)
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
PREFIX ?= /usr/local
FUZZTIME ?= 1m
# The radio backends whose libraries are present. TAGS= builds in none.
TAGS ?= $(shell GO=$(GO) scripts/libraries.sh tags)
export GO
# The backends' tests compile their emulated devices from C++.
TEST_TAGS = $(if $(shell command -v c++),$(TAGS))
# The packages whose files depend on build tags.
TAGGED = $(sort $(dir $(shell grep -rl --include='*.go' '^//go:build' ./*)))

# So that make -j setup test keeps its order.
.NOTPARALLEL:
.PHONY: build setup test test-drivers test-purego test-arm64 test-arm64-programs test-race cross lint compatible generate fuzz soak gnuradio bench bench-ip count-arm64 install uninstall dist clean

build:
	$(GO) build -tags '$(TAGS)' -o bin/ ./cmd/...
	@scripts/libraries.sh missing

test:
	@scripts/test.sh -tags '$(TEST_TAGS)' ./...
	@test '$(TEST_TAGS)' = '$(TAGS)' || echo 'Skipped the tests of $(TAGS): install a C++ compiler.'
	@scripts/libraries.sh missing

# POLARSK_BIN=DIR tests the programs there, such as an earlier release's.
test-drivers:
	@scripts/libraries.sh drivers
	@scripts/test.sh --list -tags '$(TAGS),drivers' -run '^TestDriver' ./rf/internal/linktest ./rf/iio ./rf/hackrf

setup:
	@scripts/libraries.sh install
	@scripts/libraries.sh missing

# The layers above these only call them.
test-purego:
	$(GO) test -tags purego ./internal/simd/... ./pulse ./fec ./polarsk ./frame ./estimate/... ./modem/... ./hwsim ./rf/sigmf
	$(GO) test -tags purego -run StoredFormat ./app

test-arm64:
	@scripts/arm64/encodings.sh
	@scripts/arm64/test.sh

test-arm64-programs: build
	@scripts/arm64/programs.sh

# Both checkers share one build, since each recompiles the standard library.
# linktest only starts other programs, which the checkers would not see. Of the
# modem and tune, the tests are taken that set several goroutines to work.
test-race:
	GOEXPERIMENT=cgocheck2 $(GO) test -race -tags '$(TEST_TAGS)' \
		$$($(GO) list -tags '$(TEST_TAGS)' ./rf/... ./hwsim ./internal/link/... ./app/internal/linkcmd | grep -v linktest)
	GOEXPERIMENT=cgocheck2 $(GO) test -race -tags '$(TEST_TAGS)' ./internal/lab/sweep ./internal/lab/ber ./internal/lab/faults
	GOEXPERIMENT=cgocheck2 $(GO) test -race -tags '$(TEST_TAGS)' -run 'Workers|Shards|Recording' ./modem ./internal/lab/tune

# Nothing is kept, so nothing is optimized.
cross:
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 $(GO) build -gcflags 'all=-N -l' ./...

# The two sets of tags select every file between them.
lint:
	@files=$$(gofmt -l $$(git ls-files -co --exclude-standard '*.go')) && test -z "$$files" || { echo "Run gofmt -w on: $$files"; exit 1; }
	$(GO) vet -tags '$(TAGS),drivers' ./...
	$(GO) vet -tags purego $(TAGGED)
	$(GOLANGCI_LINT) run --build-tags '$(TAGS),drivers' ./...
	$(GOLANGCI_LINT) run --build-tags purego $(TAGGED)
	cd internal/simd/gen && $(GOLANGCI_LINT) run ./...

compatible:
	@scripts/compatible.sh '$(TAGS)'

generate:
	cd internal/simd/gen && $(GO) generate ./...

fuzz:
	@scripts/fuzz.sh $(FUZZTIME) '$(TEST_TAGS)'

soak:
	POLARSK_SOAK=full $(GO) test ./internal/link -run TestSoak -timeout 2h -v

gnuradio: build
	PYTHON=$(PYTHON) examples/gnuradio/run.sh bin

# ONLY=table,scaling limits it to those groups, and leaves out the packages' own benchmarks.
# Waterfall measures decibels, not speed, and takes minutes.
bench: build
	$(if $(ONLY),,$(GO) test -run '^$$' -bench . -skip Waterfall -benchtime 300ms ./... | grep -E '^(pkg|Benchmark|FAIL|panic|---)')
	$(GO) build -tags purego -o bin/purego/ ./cmd/rxd
	PYTHON=$(PYTHON) $(GO) run ./bench -purego bin/purego $(if $(ONLY),-only '$(ONLY)')

bench-ip: build
	@PATH="$(CURDIR)/bin:$$PATH" scripts/two-way-ip.sh

count-arm64: build
	@scripts/arm64/count.sh

# Under sudo, go is often not on the PATH; bin/ is then installed as it is.
install: $(if $(shell command -v $(GO)),build)
	packaging/install.sh bin '$(PREFIX)' '$(DESTDIR)'

uninstall:
	packaging/uninstall.sh '$(PREFIX)' '$(DESTDIR)'

dist: build
	packaging/dist.sh '$(TAGS)'

clean:
	rm -rf bin dist
