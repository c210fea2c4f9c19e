GO      ?= go
PREFIX  ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
RUN     ?= .

# The tag compiles out gosnmp's debug logging, which allocates even when unused.
TAGS     := gosnmp_nodebug
BUILD    := CGO_ENABLED=0 $(GO) build -trimpath -tags $(TAGS) -ldflags '-s -w -X main.release=$(VERSION)'
GOLANGCI := bin/golangci-lint-v2.15.0/golangci-lint

.PHONY: build install demo test race simulate vet lint e2e check clean help

build: ## Build bin/cfagent
	$(BUILD) -o bin/cfagent ./cmd/cfagent

install: build ## Install it in PREFIX/bin (default /usr/local/bin)
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 bin/cfagent $(DESTDIR)$(PREFIX)/bin/cfagent

demo: build ## Watch a flood being blocked on simulated switches; loops on a terminal
	bin/cfagent demo $$(test -t 0 && test -t 1 || echo --once)

test: ## Run the tests that need only Go
	CGO_ENABLED=0 $(GO) test ./...

race: ## Run them under the race detector (needs a C compiler)
	$(GO) test -race ./...

simulate: ## Run 10,000 seeds of the fault simulation
	$(GO) test -count=1 -timeout 2h -run TestSimulation ./agent -seeds 10000

vet: ## Type-check everything
	$(GO) vet -tags e2e ./...

lint: $(GOLANGCI) ## Run golangci-lint on all code, tests too
	$(GOLANGCI) run

e2e: build ## Test the binary against outside programs; RUN=regexp picks tests
	CFAGENT_BINARY=$(CURDIR)/bin/cfagent $(GO) test -tags e2e -count=1 -v -timeout 60m -run '$(RUN)' ./e2e/...

check: lint vet test e2e ## Run all of the above checks

clean: ## Remove what was built
	rm -rf bin dist

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

$(GOLANGCI):
	GOBIN=$(CURDIR)/$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
