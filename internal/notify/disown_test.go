package notify

import (
	"testing"
	"time"
)

func TestDisownedAlertIsNeitherResolvedNorKeptUp(t *testing.T) {
	withAlertStore(t, 10, func(t *testing.T, s *alertStore) {
		s.tell("triggered", "moved", "1:1")
		s.tell("triggered", "kept", "1:1")
		s.wantFiring(t, "kept 1:1", "moved 1:1")
		s.Disown(func(target, rule string) bool { return target == "edge1" && rule == "moved" })
		time.Sleep(3 * time.Minute)
		s.wantFiring(t, "kept 1:1", "moved 1:1")
		time.Sleep(2 * time.Minute)
		s.wantFiring(t, "kept 1:1")
	})
}
