package lab

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
)

// EXOSOptions choose among the ways that an Extreme switch may behave.
type EXOSOptions struct {
	// Counters maps a condition, such as "destination-port 53", to the counter
	// whose traffic a dynamic rule with it matches. Other rules match that of
	// the first counter.
	Counters map[string]string
	// BothCount has an entry go on counting what a dynamic rule takes from it.
	BothCount bool
	// Underscore has the CLI take non_permanent, and not non-permanent.
	Underscore bool
}

// SetEXOS sets the options for the dynamic rules that are created from now on.
func (s *Switch) SetEXOS(o EXOSOptions) error {
	for _, counter := range o.Counters {
		if _, err := s.find("counter", counter, s.spec.Counters); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.exos.options = o
	return nil
}

// Commands returns the commands received over JSON-RPC, reboots or not, other
// than those for dynamic rules and "show switch".
func (s *Switch) Commands() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.exos.commands)
}

// EXOS returns the switch's JSON-RPC service, which is at /jsonrpc.
func (s *Switch) EXOS(username, password string) http.Handler {
	const maxRequest = 1 << 20
	mux := http.NewServeMux()
	mux.HandleFunc("POST /jsonrpc", func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		if now := s.status(); !now.answering {
			if !now.rebooting {
				<-r.Context().Done()
			}
			panic(http.ErrAbortHandler)
		}
		if name, secret, _ := r.BasicAuth(); name != username || secret != password {
			w.Header().Set("WWW-Authenticate", `Basic realm="lab"`)
			http.Error(w, "Unauthorized", http.StatusUnauthorized)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(s.answerRPC(body)) // fails only if the client has gone
	})
	return mux
}

type rpcReply struct {
	Version string              `json:"jsonrpc"`
	ID      json.RawMessage     `json:"id"`
	Result  []map[string]string `json:"result,omitempty"`
	Error   *rpcError           `json:"error,omitempty"`
}

type rpcError struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (s *Switch) answerRPC(body []byte) rpcReply {
	var request struct {
		ID     json.RawMessage `json:"id"`
		Method string          `json:"method"`
		Params []string        `json:"params"`
	}
	err := json.Unmarshal(body, &request)
	reply := rpcReply{Version: "2.0", ID: request.ID}
	switch {
	case err != nil:
		reply.Error = &rpcError{-32700, "Parse error"}
	case request.Method != "cli":
		reply.Error = &rpcError{-32601, "Method not found"}
	case len(request.Params) != 1:
		reply.Error = &rpcError{-32602, "Invalid params"}
	default:
		screen, ok := s.runEXOS(request.Params[0])
		status := "SUCCESS"
		if !ok {
			status = "ERROR"
		}
		reply.Result = []map[string]string{{"CLIoutput": screen}, {"status": status}}
	}
	return reply
}
