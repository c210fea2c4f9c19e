GO      ?= go
PREFIX  ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
RUN     ?= .
ARCHES  ?= amd64 arm64 armv7
DIST    ?= dist

FUZZTIME ?= 3m

# The tag compiles out gosnmp's debug logging, which allocates even when unused.
TAGS     := gosnmp_nodebug
BUILD    := CGO_ENABLED=0 $(GO) build -trimpath -tags $(TAGS) -ldflags '-s -w -X main.release=$(VERSION)'
E2E      := $(GO) test -tags e2e -count=1 -v -timeout 60m -run '$(RUN)' ./e2e/...
GOLANGCI := bin/golangci-lint-v2.15.0/golangci-lint

.PHONY: build install dist schema demo test race simulate soak fuzz vet lint e2e e2e-race bench check clean help

build: ## Build bin/cfagent
	$(BUILD) -o bin/cfagent ./cmd/cfagent

install: build ## Install it in PREFIX/bin (default /usr/local/bin)
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 bin/cfagent $(DESTDIR)$(PREFIX)/bin/cfagent

dist: schema ## Build static binaries and Debian packages in dist/; ARCHES=amd64 limits them
	rm -f $(DIST)/cfagent-linux-* $(DIST)/cfagent_*.deb
	packaging/notices >$(DIST)/third-party-notices.txt
	set -e; for arch in $(ARCHES); do \
		GOOS=linux GOARCH=$${arch%v7} GOARM=7 $(BUILD) -o $(DIST)/cfagent-linux-$$arch ./cmd/cfagent; \
		packaging/build-deb $(DIST)/cfagent-linux-$$arch $$arch '$(VERSION)' $(DIST); \
	done
	cd $(DIST) && sha256sum cfagent* >SHA256SUMS

schema: build ## Write the configuration's JSON Schema in dist/
	mkdir -p $(DIST)
	bin/cfagent schema >$(DIST)/cfagent.schema.json

demo: build ## Watch a flood being blocked on simulated switches; loops on a terminal
	bin/cfagent demo $$(test -t 0 && test -t 1 || echo --once)

test: ## Run the tests that need only Go
	CGO_ENABLED=0 $(GO) test -trimpath -tags $(TAGS) -timeout 30m ./...

# The timers of a synctest bubble share one context of the race detector, which
# crashes when two threads fire them at once (go.dev/issue/78156). Packages that
# use fake time therefore get one processor.
PACKAGES  = $(shell $(GO) list ./...)
FAKE_TIME = $(shell $(GO) list -f '{{.ImportPath}} {{.TestImports}} {{.XTestImports}}' ./... | awk '/testing\/synctest/ { print $$1 }')

race: ## Run them under the race detector (needs a C compiler)
	$(GO) test -race -timeout 45m -cpu 1 $(FAKE_TIME)
	$(GO) test -race -timeout 45m $(filter-out $(FAKE_TIME),$(PACKAGES))

simulate: ## Run 10,000 seeds of the fault simulation
	$(GO) test -count=1 -timeout 2h -run TestSimulation ./agent -seeds 10000

soak: build ## Run the binary under faults for 20 minutes, or SOAK=duration, and watch its memory
	SOAK=$(or $(SOAK),20m) CFAGENT_BINARY=$(CURDIR)/bin/cfagent $(GO) test -tags e2e -count=1 -v -timeout 0 -run TestSoak ./e2e

vet: ## Type-check everything
	$(GO) vet -tags e2e ./...
	$(GO) vet -C e2e/ygotcheck ./...

lint: $(GOLANGCI) ## Run golangci-lint on all code, tests too
	$(GOLANGCI) run
	cd e2e/ygotcheck && $(CURDIR)/$(GOLANGCI) run

fuzz: ## Fuzz each parser and decoder in turn, for FUZZTIME (3m) each
	set -e; grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func||' | while read -r pkg target; do \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s $$pkg; \
	done

e2e: build ## Test the binary against outside programs; RUN=regexp picks tests
	CFAGENT_BINARY=$(CURDIR)/bin/cfagent $(E2E)

e2e-race: ## The same, with the race detector built into the binary
	$(GO) build -race -o bin/cfagent-race ./cmd/cfagent
	CFAGENT_BINARY=$(CURDIR)/bin/cfagent-race $(E2E)

bench: build ## Measure against Prometheus and snmp_exporter, for about 12 minutes; RUN=regexp picks parts
	CGO_ENABLED=0 $(GO) build -trimpath -tags $(TAGS) -o bin/bench ./e2e/bench
	bin/bench -cfagent bin/cfagent -run '$(RUN)'

check: lint vet test e2e ## Run all of the above checks

clean: ## Remove what was built
	rm -rf bin dist

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

$(GOLANGCI):
	GOBIN=$(CURDIR)/$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
