package notify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"text/template"
	"text/template/parse"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// Template is a text/template that writes JSON. What an action prints is
// escaped for where it lands: as text inside a JSON string, and as one whole
// JSON value elsewhere. There is no way to print it raw.
type Template struct{ parsed *template.Template }

// escapeFunc names the function that ends every pipeline.
const escapeFunc = "_escape"

// ParseTemplate reads a template, and checks that it gives JSON for each kind
// of event, with every field filled and with none.
func ParseTemplate(text string) (*Template, error) {
	parsed, err := template.New("body").Parse(text)
	if err != nil {
		return nil, err
	}
	for _, part := range parsed.Templates() {
		escapeActions(part.Root)
	}
	t := &Template{parsed}
	const word = `a "sample"`
	full := Message{
		ID: word, Time: time.Unix(0, 0), Level: rules.Warning, Text: word, Summary: word,
		Target: word, Policy: word, Rule: word, Interface: word, Direction: word, Action: word, Outcome: word, Cause: word,
		Change: word, Commands: []string{word, word}, Values: rules.Values{{Name: "V1", Number: rules.Count(1)}, {Name: "V2"}},
	}
	for _, kind := range append(Kinds(), droppedKind) {
		full.Kind = kind
		if _, err := t.render(payloadOf(full)); err != nil {
			return nil, fmt.Errorf("for a %q event: %w", kind, err)
		}
		if _, err := t.render(payloadOf(Message{ID: word, Time: full.Time, Kind: kind})); err != nil {
			return nil, fmt.Errorf("for a %q event with empty fields: %w", kind, err)
		}
	}
	return t, nil
}

func escapeActions(list *parse.ListNode) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		var branch parse.BranchNode
		switch node := node.(type) {
		case *parse.ActionNode:
			if len(node.Pipe.Decl) == 0 { // an assignment prints nothing
				call := parse.NewIdentifier(escapeFunc).SetPos(node.Pos)
				node.Pipe.Cmds = append(node.Pipe.Cmds, &parse.CommandNode{NodeType: parse.NodeCommand, Pos: node.Pos, Args: []parse.Node{call}})
			}
		case *parse.IfNode:
			branch = node.BranchNode
		case *parse.RangeNode:
			branch = node.BranchNode
		case *parse.WithNode:
			branch = node.BranchNode
		}
		escapeActions(branch.List)
		escapeActions(branch.ElseList)
	}
}

func (t *Template) render(p payload) ([]byte, error) {
	var out jsonWriter
	run, err := t.parsed.Clone()
	if err != nil {
		return nil, err
	}
	if err := run.Funcs(template.FuncMap{escapeFunc: out.escape}).Execute(&out, p); err != nil {
		return nil, err
	}
	if err := json.Unmarshal(out.text, new(json.RawMessage)); err != nil {
		return nil, fmt.Errorf("the body is not JSON: %w", err)
	}
	return out.text, nil
}

// jsonWriter collects JSON, and knows whether it has stopped inside a string.
type jsonWriter struct {
	text                     []byte
	inString, afterBackslash bool
}

func (w *jsonWriter) Write(p []byte) (int, error) {
	for _, c := range p {
		if c == '"' && !w.afterBackslash {
			w.inString = !w.inString
		}
		w.afterBackslash = c == '\\' && !w.afterBackslash
	}
	w.text = append(w.text, p...)
	return len(p), nil
}

func (w *jsonWriter) escape(value any) (string, error) {
	if w.afterBackslash {
		return "", errors.New("a value cannot follow a backslash")
	}
	if _, isTime := value.(time.Time); w.inString && !isTime {
		value = fmt.Sprint(value)
	}
	encoded, err := json.Marshal(value)
	if w.inString {
		encoded = bytes.TrimSuffix(bytes.TrimPrefix(encoded, []byte(`"`)), []byte(`"`))
	}
	return string(encoded), err
}
