package web

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
)

// collector is a prometheus.Collector whose series are not known beforehand.
type collector func(*scrape)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	c(&scrape{out: out, descs: map[string]*prometheus.Desc{}, seen: map[string]bool{}})
}

// scrape takes the samples of one request. Its methods take labels as pairs
// of a name and a value, and the same names each time for one metric.
type scrape struct {
	out   chan<- prometheus.Metric
	descs map[string]*prometheus.Desc
	seen  map[string]bool
}

func (s *scrape) gauge(name, help string, value float64, labels ...string) {
	if desc, values, isNew := s.series(name, help, labels); isNew {
		s.out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, values...)
	}
}

func (s *scrape) counter(name, help string, total uint64, labels ...string) {
	if desc, values, isNew := s.series(name, help, labels); isNew {
		s.out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(total), values...)
	}
}

func (s *scrape) summary(name, help string, count uint64, sum float64, labels ...string) {
	if desc, values, isNew := s.series(name, help, labels); isNew {
		s.out <- prometheus.MustNewConstSummary(desc, count, sum, nil, values...)
	}
}

// series makes labels fit for Prometheus, which takes neither invalid UTF-8
// nor the same series twice. Devices can bring about both.
func (s *scrape) series(name, help string, labels []string) (desc *prometheus.Desc, values []string, isNew bool) {
	var names []string
	for i := 0; i < len(labels); i += 2 {
		value := labels[i+1]
		if !utf8.ValidString(value) {
			value = strings.Trim(strconv.Quote(value), `"`) // escapes keep two such names apart
		}
		names, values = append(names, labels[i]), append(values, value)
	}
	if s.descs[name] == nil {
		s.descs[name] = prometheus.NewDesc("cfagent_"+name, help, names, nil)
	}
	key := name + "\xff" + strings.Join(values, "\xff")
	isNew, s.seen[key] = !s.seen[key], true
	return s.descs[name], values, isNew
}
