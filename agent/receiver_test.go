package agent

import (
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/notify"
)

// Intercept puts senders in place of the configured receivers, until a reload.
func (a *Agent) Intercept(sender func(config.ReceiverKind) notify.Sender) {
	for i, r := range a.cfg.Receivers {
		a.cfg.Receivers[i].New = func() notify.Sender { return sender(r.Kind) }
	}
}
