package config

import (
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
	gnmidriver "github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/rules"
)

// rawDrivers holds the keys of all drivers.
type rawDrivers struct {
	rawLogin
	rawGNMIDriver
}

type rawGNMIDriver struct {
	Model gnmidriver.Model `yaml:"model"`
}

// driver returns what makes the target's driver, and where that connects to.
func (l *loader) driver(t *Target, raw *rawEnforce, timeout time.Duration) (func(Dial) enforce.Driver, string) {
	if strings.ToLower(raw.Driver) != "gnmi" || t.GNMI == nil {
		return nil, ""
	}
	return func(dial Dial) enforce.Driver {
		return gnmidriver.New(gnmidriver.Options{Config: gnmiclient.Config{Address: t.GNMI.Address, Timeout: timeout}})
	}, t.GNMI.Address
}

func (l *loader) warnOfOverlaps(t *Target, entry enforce.Entry, action rules.Action) {}
