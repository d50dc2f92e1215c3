# docs/development.md describes every target.

GO ?= go
GOLANGCI_LINT ?= $(firstword $(wildcard $(CURDIR)/.tools/bin/golangci-lint) golangci-lint)
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
PREFIX ?= /usr/local
FUZZTIME ?= 1m
# The radio backends whose libraries are present. TAGS= builds in none.
TAGS ?= $(shell GO=$(GO) scripts/libraries.sh tags)
export GO

.PHONY: build test libraries test-purego test-race cross lint generate fuzz soak gnuradio bench install uninstall dist clean

build:
	$(GO) build -tags '$(TAGS)' -o bin/ ./cmd/...
	@scripts/libraries.sh missing

test: libraries
	@scripts/test.sh -tags '$(TAGS)' ./...
	@scripts/libraries.sh missing

libraries:
	@scripts/libraries.sh install

test-purego:
	$(GO) test -tags purego ./...

# Both checkers share one build, since each recompiles the standard library.
test-race:
	GOEXPERIMENT=cgocheck2 $(GO) test -race -tags '$(TAGS)' ./rf/... ./modem/... ./internal/daemon/...

cross:
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 $(GO) build ./...

# The two sets of tags select every file between them.
lint:
	@files=$$(gofmt -l $$(git ls-files -co --exclude-standard '*.go')) && test -z "$$files" || { echo "Run gofmt -w on: $$files"; exit 1; }
	$(GO) vet -tags '$(TAGS)' ./...
	$(GO) vet -tags purego ./...
	$(GOLANGCI_LINT) run --build-tags '$(TAGS)' ./...
	$(GOLANGCI_LINT) run --build-tags purego ./...
	cd internal/simd/gen && $(GOLANGCI_LINT) run ./...

generate:
	cd internal/simd/gen && $(GO) generate ./...

fuzz:
	@scripts/fuzz.sh $(FUZZTIME) '$(TAGS)'

soak:
	POLARSK_SOAK=full $(GO) test ./internal/daemon -run TestSoak -timeout 2h -v

# Waterfall measures decibels, not speed, and takes minutes.
bench: build
	$(GO) test -run '^$$' -bench . -skip Waterfall -benchtime 300ms ./... | grep -E '^(pkg|Benchmark|FAIL|panic|---)'
	$(GO) build -tags purego -o bin/purego/ ./cmd/rxd
	PYTHON=$(PYTHON) $(GO) run ./bench -purego bin/purego

# Under sudo, go is often not on the PATH; bin/ is then installed as it is.
install: $(if $(shell command -v $(GO)),build)
	packaging/install.sh bin '$(PREFIX)' '$(DESTDIR)'

uninstall:
	packaging/uninstall.sh '$(PREFIX)' '$(DESTDIR)'

dist: build
	packaging/dist.sh '$(TAGS)'

clean:
	rm -rf bin dist
