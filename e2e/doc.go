//go:build e2e

// Package e2e tests the built binary against outside programs, on Linux.
//
//	make e2e               everything
//	make e2e RUN=Rsyslog   the tests whose names match
//
// The environment may hold:
//
//	CFAGENT_BINARY  the binary to test; without it, one is built
//	CFAGENT_CORPUS  a folder with recordings/ of real devices; without it, their tests skip
//	CI              if set, a program from packages.txt that is missing fails its tests instead of skipping them
//
// The harness_*_test.go files hold what the suites share. Each program runs in
// a folder and on loopback ports of its own and ends with its test, which shows
// its output on failure. Tests wait for conditions, and never rely on the
// absence of what a busy machine can cause, such as a missed poll.
package e2e
