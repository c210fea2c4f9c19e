package config

import (
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const longestQueue = 1_000_000

// Syslog is a syslog receiver.
type Syslog struct {
	notify.SyslogOptions
	Queue int
}

type rawNotify struct {
	Syslog []rawSyslog `yaml:"syslog"`
}

type rawSyslog struct {
	yamlfile.Place
	Address  notify.SyslogAddress `yaml:"address,required,short"`
	Format   notify.Format        `yaml:"format"`
	Facility notify.Facility      `yaml:"facility"`
	Framing  notify.Framing       `yaml:"framing"`
	Hostname string               `yaml:"hostname"`
	AppName  string               `yaml:"app_name"`
	Queue    int                  `yaml:"queue"`
	TLS      *rawTLS              `yaml:"tls"`
}

func (l *loader) syslog(raw *rawSyslog) Syslog {
	s := Syslog{
		SyslogOptions: notify.SyslogOptions{
			Address: raw.Address, Format: raw.Format, Facility: raw.Facility, Framing: raw.Framing,
			Hostname: raw.Hostname, AppName: raw.AppName,
		},
		Queue: queueSize(&raw.Place, raw.Queue),
	}
	if raw.Address.IsTLS() {
		s.TLS = l.tls(raw.TLS)
	} else {
		refuse(&raw.Place, "needs an address that starts with tls://", "tls")
	}
	return s
}

func queueSize(at *yamlfile.Place, size int) int {
	if !at.Has("queue") {
		return notify.DefaultQueueSize
	}
	within(at, "queue", size, 1, longestQueue)
	return size
}
