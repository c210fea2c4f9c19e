package main

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/lab"
)

// packetsColumn is all that the exporter walks.
const packetsColumn = "1.3.6.1.4.1.1916.1.48.1.1.1.5"

var exporterConfig = fmt.Sprintf(`
acl:
  walk: [%[1]s]
  version: 2
  max_repetitions: %[2]d
  timeout: 2s
  retries: 1
  auth: {community: public}
  metrics:
    - name: acl_packets_total
      oid: %[1]s
      type: counter
      help: packets
      indexes:
        - {labelname: vlan, type: gauge}
        - {labelname: port, type: gauge}
        - {labelname: direction, type: gauge}
        - {labelname: counter, type: DisplayString}
`, packetsColumn, repetitions)

// One rule covers every counter; irate is the delta of the last two samples.
var alertRules = fmt.Sprintf(`
groups:
  - name: acl
    rules: [{alert: Flood, expr: "irate(acl_packets_total[%s]) * %v >= %d"}]
`, 3*period, period.Seconds(), threshold)

// prometheus is a running server.
type prometheus struct {
	*process
	address string
}

func (b *bench) startPrometheus(ctx context.Context, config string, args ...string) (*prometheus, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	if _, err := b.write("prometheus.yml", config); err != nil {
		return nil, err
	}
	p, err := b.start(ctx, "prometheus", append(args, "--config.file=prometheus.yml", "--storage.tsdb.path=prometheus", "--web.listen-address="+address)...)
	if err != nil {
		return nil, err
	}
	server := &prometheus{p, address}
	if err := await(ctx, time.Minute, func() error { _, err := server.query(ctx, "vector(1)"); return err }); err != nil {
		p.stop()
		return nil, p.explain(err)
	}
	return server, nil
}

// query returns the one number that an expression gives.
func (p *prometheus) query(ctx context.Context, expr string) (float64, error) {
	reply, err := get[struct {
		Data struct{ Result []struct{ Value [2]any } }
	}](ctx, "http://"+p.address+"/api/v1/query?query="+url.QueryEscape(expr))
	if err != nil || len(reply.Data.Result) != 1 {
		return 0, errors.Join(err, fmt.Errorf("%s gave %d results", expr, len(reply.Data.Result)))
	}
	return strconv.ParseFloat(fmt.Sprint(reply.Data.Result[0].Value[1]), 64)
}

func (b *bench) measurePeer(ctx context.Context) error {
	f, err := startFleet(ctx, switches, lab.Extreme)
	if err != nil {
		return err
	}
	defer f.stop()
	heard := newAlerts(f)
	alertmanager := httptest.NewServer(heard)
	defer alertmanager.Close()

	exporterAddress, err := freeAddress()
	_, wroteModule := b.write("snmp.yml", exporterConfig)
	_, wroteRules := b.write("rules.yml", alertRules)
	if err := errors.Join(err, wroteModule, wroteRules); err != nil {
		return err
	}
	exporter, err := b.start(ctx, "prometheus-snmp-exporter", "--config.file=snmp.yml", "--web.listen-address="+exporterAddress)
	if err != nil {
		return err
	}
	defer exporter.stop()
	server, err := b.startPrometheus(ctx, scrapeConfig(f, exporterAddress, alertmanager.Listener.Addr().String()))
	if err != nil {
		return err
	}
	defer server.stop()
	if err := await(ctx, time.Minute, func() error { _, err := server.query(ctx, "sum(up) > 0"); return err }); err != nil {
		return server.explain(err)
	}

	// The server's own count, as asking for the samples would cost it memory.
	samples := func() (float64, error) {
		return server.query(ctx, fmt.Sprintf("sum(sum_over_time(up[1h])) * %d", perSwitch))
	}
	if b.peer.cpu, err = b.cpuPerSample(ctx, f, samples, server.process, exporter); err != nil {
		return exporter.explain(err)
	}
	err = heard.flood(ctx)
	b.peer.memory = server.peak() + exporter.peak()
	b.peer.afterFlood, _ = heard.latencies()
	if series, _ := server.query(ctx, "count(acl_packets_total)"); series != switches*perSwitch {
		err = errors.Join(err, fmt.Errorf("the server has %v series", series))
	}
	return err
}

func scrapeConfig(f *fleet, exporter, alertmanager string) string {
	var config strings.Builder
	fmt.Fprintf(&config, `
global: {scrape_interval: %[1]s, evaluation_interval: %[1]s, scrape_timeout: %[2]s}
rule_files: [rules.yml]
alerting: {alertmanagers: [{static_configs: [{targets: [%[3]q]}]}]}
scrape_configs:
  - job_name: acl
    metrics_path: /snmp
    params: {module: [acl]}
    relabel_configs:
      - {source_labels: [__address__], target_label: __param_target}
      - {target_label: __address__, replacement: %[4]q}
    static_configs:
`, period, period-time.Second, alertmanager, exporter)
	for _, m := range f.members {
		fmt.Fprintf(&config, "      - {targets: [%q], labels: {instance: %s}}\n", m.snmp, m.name)
	}
	return config.String()
}
