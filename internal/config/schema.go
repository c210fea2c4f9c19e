package config

import (
	"reflect"

	"github.com/cfagent/cfagent/internal/yamlfile"
)

// Schema describes the configuration file to an editor. It is made from the
// structs that [Load] fills, so the two know the same keys.
func Schema() *yamlfile.Schema {
	enforce := yamlfile.Variants{Key: "driver", Types: map[string]reflect.Type{}}
	for name, newBlock := range drivers {
		enforce.Types[name] = reflect.TypeOf(newBlock())
	}
	return yamlfile.SchemaOf[rawConfig]("cfagent configuration", map[string]yamlfile.Variants{"enforce": enforce})
}
