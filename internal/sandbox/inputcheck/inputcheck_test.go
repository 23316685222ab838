package inputcheck_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/sandbox"
	"pinfold.dev/pinfold/internal/sandbox/inputcheck"
)

// find checks a module whose second line is deny with this body, and whose third is rest. An import goes on the first line.
func find(t *testing.T, body, rest string) (found []string) {
	t.Helper()
	source := "package pinfold.custom\ndeny contains 1 if { " + body + " }\n" + rest
	if strings.HasPrefix(rest, "import ") {
		source = "package pinfold.custom " + rest + "\ndeny contains 1 if { " + body + " }"
	}
	if _, err := sandbox.Compile(map[string]string{"a.rego": source}); err != nil {
		t.Fatal(err)
	}
	for _, mistake := range inputcheck.Find(source) {
		found = append(found, fmt.Sprintf("%d %s: %s", mistake.Location.Row, mistake.Location.Text, mistake.Message))
	}
	return found
}

func TestEachMistakeIsFoundOnceAsItWasWritten(t *testing.T) {
	const (
		group     = `: there is no field "group": did you mean "groups"?`
		operation = `f.operaton: there is no field "operaton": did you mean "operation"?`
	)
	for _, tc := range []struct{ body, rest, want string }{
		{`"a" in input.principal.group`, "", "2 input.principal.group" + group},
		{`not "a" in input.principal.group`, "", "2 input.principal.group" + group},
		{`count(input["principal"]["group"]) > 0`, "", `2 input["principal"]["group"]` + group},
		{`some f in input.file; f.operation == "write"; endswith(f.path, ".exe")`, "", `2 input.file: there is no field "file": did you mean "files"?`},
		{`every f in input.file { f.path != "" }`, "", `2 input.file: there is no field "file"`},
		{`input.headers.host == "a"`, "", `2 input.headers.host: there is no field "headers": write one of files, method, path, principal, route, targets`},
		{`some f in input.files; f.operaton == "write"`, "", "2 " + operation},
		{`input.files[_].operaton == "write"`, "", `2 input.files[_].operaton: there is no field`},
		{`"a" in principal.group`, "import input.principal", "2 principal.group" + group},
		{`"a" in who.group`, "import input.principal as who", "2 who.group" + group},
		{`"a" in group`, "import input.principal.group", "2 group" + group},
		{`p := input.principal; "a" in p.group`, "", "2 p.group" + group},
		{`"a" in who.group`, "who := input.principal", "2 who.group" + group},
		{`staff`, `staff if "a" in input.principal.group`, "3 input.principal.group" + group},
		{`held`, "held := 1 if input.path\nelse := input.principal.group", "4 input.principal.group" + group},
		{`true`, `deny contains sprintf("%v", [input.principal.group])`, "3 input.principal.group" + group},
		{`true`, `deny contains $"no {input.principal.group}"`, "3 input.principal.group" + group},
		{`some f in all_files; f.operaton`, "all_files contains f if some f in input.files", "2 " + operation},
		{`count([f.operaton | some f in input.files]) > 0`, "", "2 " + operation},
		{`every f in input.files { f.operaton == "read" }`, "", "2 " + operation},
		{`kept := [g | some g in input.files]; every f in kept { f.operaton == "read" }`, "", "2 " + operation},
		{`some g in input.files; writes(g)`, `writes(f) if f.operaton == "write"`, "3 " + operation},
		{`a(input.files[0]); a(input.files[_])`, `a(g) if b(g)` + "\n" + `b(f) if f.operaton`, "4 " + operation},
		{`some g in kept; writes(g)`, `writes(f) if f.operaton == "write"` + "\nkept contains g if some g in input.files", "3 " + operation},
		{`object.get(input.principal, "group", []) == []`, "", `2 object.get(input.principal, "group", [])` + group},
		{`object.get(input, ["principal", "group"], []) == []`, "", `2 object.get(input, ["principal", "group"], [])` + group},
		{`some f in object.get(input, "files", []); f.operaton`, "", "2 " + operation},
		{`input.principal.group`, `test_it if deny with input as {"principal": {}}`, "2 input.principal.group" + group},
		{`is_array(input.principal.group)`, "", "2 input.principal.group" + group},
		{`input.principal.groups == "a"`, "", `2 input.principal.groups == "a": compares a list with a string, which are never equal: to look for`},
		{`input.principal.groups != "a"`, "", `2 input.principal.groups != "a": compares a list with a string`},
		{`not input.principal.groups == "a"`, "", `2 not input.principal.groups == "a": compares a list with a string`},
		{`"a" in input.files`, "", `2 "a" in input.files: compares a string with an object`},
		{`"a" in input.principal.email`, "", `2 "a" in input.principal.email: looks inside a string`},
		{`input.principal.subject.id`, "", "2 input.principal.subject.id: looks inside a string"},
		{`input.files.path == "a"`, "", "2 input.files.path: looks for a name in a list"},
		{`input.principal.roles["admin"]`, "", `2 input.principal.roles["admin"]: looks for a name in a list`},
		{`startswith(input.principal.groups, "a")`, "", `2 startswith(input.principal.groups, "a"): gives a function (a list, a string): give it (a string, a string)`},
		{`input.principal.groups & {"a"} != set()`, "", `2 input.principal.groups & {"a"}: gives a function`},
	} {
		t.Run(tc.body, func(t *testing.T) {
			if found := find(t, tc.body, tc.rest); len(found) != 1 || !strings.HasPrefix(found[0], tc.want) {
				t.Errorf("got %q, want %s", found, tc.want)
			}
		})
	}
}

func TestCorrectRegoHasNoMistakes(t *testing.T) {
	for _, tc := range []struct{ body, rest string }{
		{`input.method in {"PUT", "POST"}; not "a" in input.principal.roles; input.principal.groups[_] == "a"`, ""},
		{`input.principal.groups == []; input.principal.roles != ["a", "b"]; input.files != []; input.principal.email != null`, ""},
		{`some i, f in input.files; i > 0; input.files[i - 1].path != f.path; 0, "a" in input.principal.groups`, ""},
		{`{"type": "a", "id": "b"} in input.targets; some {"type": "a", "id": id} in input.targets; id != ""`, ""},
		{`some key, value in input.principal; key != "groups"; value != ""; "a" in value; input.principal[key] != []`, ""},
		{`some key in ["email", "groups"]; count(input.principal[key]) == 0; object.get(input.principal, key, 0) == 0`, ""},
		{`object.get(input.principal, "email", null) == null; object.get(input, ["principal", "groups"], false) != false`, ""},
		{`object.get(input.principal, "groups", set()) == set(); object.get(input, ["files", 0, "path"], "") != ""`, ""},
		{`object.get(input.principal, "department", 0) == 0; object.get(input, [], {}) != {}`, ""},
		{`object.get(limits, input.principal.workspace, 1) < count(input.files); limits[input.method] > 1`, `limits := {"a": 2}`},
		{`every i, f in input.files { i < 9; every g in input.principal.groups { startswith(f.path, g) } }`, ""},
		{`every key, value in input.principal { key != ""; value != "" }; every x in [] { x.a }`, ""},
		{`held := {g | some g in input.principal.groups}; held & {"a"} != set(); held["a"]; {"a"} - held == set()`, ""},
		{`by := {f.path: f | some f in input.files}; by["a"].bucket == "b"; concat(",", sort(input.principal.roles)) != ""`, ""},
		{`walk(input, [path, value]); path[0] == "files"; value.path == "a"`, ""},
		{`object.union(input.principal, {"more": 1}).more == 1; json.filter(input, ["path"]).path; "path" in object.keys(input)`, ""},
		{`[_, top, _] := split(input.path, "/"); top != input.principal.subject; to_number(input.targets[0].id) != 7`, ""},
		{`array.concat(input.principal.groups, input.principal.roles)[_] == "a"; glob.match("*.exe", [], input.files[_].path)`, ""},
		{`p := object.get(input, "principal", {}); p != {}; not p == {}; object.get(p, "roles", []) != []`, ""},
		{`"a" in principal.groups`, "import input.principal"},
		{`name(input.files[_]) == name(input.targets[_])`, "name(x) := x.path\nname(x) := x.id"},
		{`as_set(input.principal.groups)["a"]`, "as_set(x) := x if { is_set(x); x[\"a\"] }\nas_set(x) := {e | some e in x} if is_array(x)"},
		{`has(input.principal.groups)`, "has(x) if x == \"a\"\nhas(x) if \"a\" in x"},
		{`has(input.principal.groups)`, "has(x) if { is_string(x) }\nelse if x[_] == \"a\""},
		{`is_string(input.principal.groups); input.principal.groups == "a"`, ""},
		{`rank(input.method) > 1; in_group("a"); under(input.files[_], "a")`, "rank(\"GET\") := 1\ndefault rank(_) := 2\n" +
			"in_group(g) if g in input.principal.groups\nunder(f, root) if startswith(f.path, root)"},
		{`some f in input.files; writes with input as f`, "writes if operation == \"write\"\noperation := input.operation"},
		{`late with input.hour as 23`, "late := false if input.path == \"\"\nelse := input.hour > 22"},
		{`input.extra == 1 with input as {"extra": 1}`, ""},
		{`input.method == "GET"`, `test_it if deny == {1} with input as {"method": "GET"} with input.principal.groups as {"a"}`},
		{`owner != ""; owner.name`, "default owner := {\"name\": 1}\nowner := input.principal.subject if input.path"},
	} {
		t.Run(tc.body, func(t *testing.T) {
			if found := find(t, tc.body, tc.rest); found != nil {
				t.Errorf("got %q", found)
			}
		})
	}
}
