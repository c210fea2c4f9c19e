package cluster

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/cfagent/cfagent/internal/config"
)

// moveIn moves to etcd the records that the data folder has from running alone.
func (n *Node) moveIn(ctx context.Context) error {
	units, err := n.local.Units(ctx)
	if err != nil {
		return err
	}
	var moved collected[string]
	err = each(ctx, units, func(ctx context.Context, unit string) error {
		if !config.HasBook(unit) {
			return nil
		}
		records, err := n.local.Load(ctx, unit)
		if err != nil || len(records) == 0 {
			return err
		}
		if err := n.copyIn(ctx, unit, records); err != nil {
			return fmt.Errorf("move the records of %s to etcd: %w", unit, err)
		}
		for key := range records {
			records[key] = nil
		}
		moved.add(unit)
		return n.local.Save(ctx, unit, records)
	})
	if len(moved.items) > 0 {
		n.log.Info("moved records from the data folder to etcd", "units", len(moved.items))
	}
	return err
}

// copyIn seizes a unit and adds records to it. Its owner, if it has one, finds
// that it has lost the unit, and takes it again with the new records.
func (n *Node) copyIn(ctx context.Context, unit string, records map[string][]byte) error {
	// A receipt is saved with the records, so that they are not added again
	// after a crash, when the changes they tell of may be long undone.
	receiptKey, receipt := "imported/"+n.local.ID(), fmt.Appendf(nil, `"%x"`, sha256.Sum256(fmt.Append(nil, records)))
	h, err := n.take(ctx, unit, nil)
	if err != nil {
		return err
	}
	if !bytes.Equal(h.records[receiptKey], receipt) {
		edits := merge(h.records, records)
		edits[receiptKey] = receipt
		if err := h.save(ctx, edits); err != nil {
			return err
		}
	}
	h.borrowed = true
	return h.end(ctx, clientv3.OpDelete(ownersDir+unit))
}

// logKey matches the keys of a state.Log.
var logKey = regexp.MustCompile(`^([a-z]+/)(\d{16})$`)

// merge returns the edits that add a data folder's records to the cluster's.
// Logs are joined end to end; otherwise the folder's record wins.
func merge(cluster, folder map[string][]byte) map[string][]byte {
	ends, starts := map[string]uint64{}, map[string]uint64{}
	for key := range cluster {
		if log, i, ok := splitLogKey(key); ok {
			ends[log] = max(ends[log], i+1)
		}
	}
	for key := range folder {
		if log, i, ok := splitLogKey(key); ok {
			if start, seen := starts[log]; !seen || i < start {
				starts[log] = i
			}
		}
	}
	edits := map[string][]byte{}
	for key, value := range folder {
		if log, i, ok := splitLogKey(key); ok {
			key = fmt.Sprintf("%s%016d", log, ends[log]+i-starts[log])
		} else if strings.HasPrefix(key, "rule/") && cluster[key] != nil {
			value = mergeRule(cluster[key], value)
		}
		edits[key] = value
	}
	return edits
}

func splitLogKey(key string) (log string, i uint64, ok bool) {
	m := logKey.FindStringSubmatch(key)
	if m == nil {
		return "", 0, false
	}
	i, _ = strconv.ParseUint(m[2], 10, 64) // 16 digits fit
	return m[1], i, true
}

// mergeRule keeps a rule triggered if either side has it so, since only its
// clearing releases its claims. It keeps the cluster's count of changes, from
// which the IDs of events are made.
func mergeRule(cluster, folder []byte) []byte {
	var ours, theirs map[string]json.RawMessage
	if json.Unmarshal(cluster, &ours) != nil || json.Unmarshal(folder, &theirs) != nil || string(theirs["triggered"]) != "true" {
		return cluster
	}
	merged := maps.Clone(theirs)
	if count := ours["changes"]; count != nil {
		merged["changes"] = count
	}
	data, _ := json.Marshal(merged) // it has just been decoded
	return data
}
