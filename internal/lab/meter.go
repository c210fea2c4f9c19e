package lab

import (
	"fmt"
	"math"
	"math/bits"
	"time"
)

// maxRate is the highest rate, in packets a second. It keeps a meter's
// arithmetic in range for any time.Duration.
const maxRate = 1e9

func checkRate(perSecond float64) error {
	if perSecond >= 0 && perSecond <= maxRate {
		return nil
	}
	return fmt.Errorf("rate %v: want 0 to %d packets a second", perSecond, int(maxRate))
}

// A meter counts packets by integrating a rate over a switch's uptime. It works
// in integers, so that neither reading it nor changing the rate loses a fraction
// of a packet.
type meter struct {
	rate     uint64        // in billionths of a packet a second
	since    time.Duration // when the rate was set
	packets  uint64        // counted until then
	fraction uint64        // and this many 10^-18 of the next
}

// advanced returns m as it stands at a later uptime.
func (m meter) advanced(uptime time.Duration) meter {
	hi, lo := bits.Mul64(m.rate, uint64(uptime-m.since))
	lo, carry := bits.Add64(lo, m.fraction, 0)
	whole, fraction := bits.Div64(hi+carry, lo, 1e18)
	return meter{m.rate, uptime, m.packets + whole, fraction}
}

func (m meter) read(uptime time.Duration) uint64 { return m.advanced(uptime).packets }

func (m *meter) setRate(uptime time.Duration, perSecond float64) {
	*m = m.advanced(uptime)
	whole, fraction := math.Modf(perSecond)
	m.rate = uint64(whole)*1e9 + uint64(math.Round(fraction*1e9))
}
