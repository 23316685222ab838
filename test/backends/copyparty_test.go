package backends_test

import (
	"bytes"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/servers"
)

const (
	kimsHome = "/.home-kim/"
	kimsFile = kimsHome + "docs/a.txt"
	bobsHome = "/.home-bob/"
	// Kim knows this name of Bob's. She has a copy of halfSent, which he is uploading under that name and under one that she does not know.
	bobsFile = bobsHome + "diary.txt"
	halfSent = "what Bob is uploading"
)

// copypartyNames are all that copyparty looks for in a request. Keys are those of a JSON body, and Acts the values of a form's field act.
type copypartyNames struct{ Parameters, Headers, Cookies, Keys, Fields, Acts, Methods []string }

func readCopypartyNames(t *testing.T) (names copypartyNames) {
	t.Helper()
	e2e.Must(t, json.Unmarshal([]byte(output(t, exec.CommandContext(t.Context(), e2e.Tool(t, "python"), "testdata/copyparty_names.py"))), &names))
	for known, found := range map[string][]string{
		"srch": names.Parameters, "destination": names.Headers, "idxh": names.Cookies, "replace": names.Keys, "files": names.Fields, "mkdir": names.Acts, "MOVE": names.Methods,
	} {
		if !slices.Contains(found, known) {
			t.Fatalf("copyparty's source is no longer understood: %s is not among %q", known, found)
		}
	}
	return names
}

func chunkHash(content string) string {
	sum := sha512.Sum512([]byte(content))
	return base64.URLEncoding.EncodeToString(sum[:33])
}

// handshake begins an upload as copyparty's page does. more are further members of its JSON, each with a comma before it.
func handshake(folder, name, content, more string) e2e.Request {
	body := fmt.Sprintf(`{"name": %q, "size": %d, "lmod": 1, "hash": [%q]%s}`, name, len(content), chunkHash(content), more)
	return e2e.Call("POST "+folder, "Content-Type: text/plain").With(body)
}

// chunk sends content as the part of an upload that has the hash of announced. copyparty calls an upload's ID a wark.
func chunk(folder, wark, announced, content string) e2e.Request {
	return e2e.Call("POST "+folder, "Content-Type: application/octet-stream", "X-Up2k-Wark: "+wark, "X-Up2k-Hash: "+chunkHash(announced)).With(content)
}

// multipartPost takes a field's name and its value, in turns. The value of the field f is a file's name.
func multipartPost(target string, fields ...string) e2e.Request {
	var form strings.Builder
	for field := range slices.Chunk(fields, 2) {
		file := ""
		if field[0] == "f" {
			file = fmt.Sprintf("; filename=%q", field[1])
		}
		fmt.Fprintf(&form, "--edge\r\nContent-Disposition: form-data; name=%q%s\r\n\r\n%s\r\n", field[0], file, field[1])
	}
	return e2e.Call("POST "+target, "Content-Type: multipart/form-data; boundary=edge").With(form.String() + "--edge--\r\n")
}

// pageRequests has one request for each thing that Kim's page does.
var pageRequests = []e2e.Request{
	e2e.Call("GET " + kimsHome + "?ls"), e2e.Call("GET " + kimsHome), e2e.Call("GET " + kimsFile), e2e.Call("GET " + kimsHome + "docs/?tree"),
	e2e.Call("GET " + kimsHome + "docs/?zip"), e2e.Call("GET /.cpr/w/ui.css"),
	e2e.Call("POST " + kimsFile + "?delete"), e2e.Call("POST " + kimsFile + "?move=" + kimsHome + "b.txt"), e2e.Call("POST " + kimsFile + "?copy=" + kimsHome + "b.txt"),
	multipartPost(kimsHome, "act", "mkdir", "name", "new"), handshake(kimsHome, "new.txt", "new", ""),
}

// aimedRequests are those that take more than one name to do harm.
func aimedRequests() []e2e.Request {
	// This is the ID that Bob's upload would have with copyparty's default salt.
	guessed := sha512.Sum512(fmt.Appendf(nil, "hunter2\n1\n%d\n.home-bob\ndiary.txt", len(halfSent)))
	const hidden = "GET " + bobsFile + " HTTP/1.1\r\nHost: a\r\n\r\n"
	requests := []e2e.Request{
		e2e.Call("POST " + kimsHome + "?delete").With(`["` + bobsFile + `"]`),
		multipartPost(kimsHome, "act", "mkdir", "name", ".."+bobsHome+"new"),
		multipartPost(kimsFile+"?delete", "act", "mkdir", "name", "../../.."+bobsHome+"new"),
		multipartPost(kimsFile+"?move="+kimsHome+"b.txt", "act", "mkdir", "name", "../../.."+bobsHome+"new"),
		multipartPost("/", "f", "planted", "name", kimsHome),
		handshake(kimsHome, "twin", outsideFile, ""), e2e.Call("GET " + kimsHome + "twin"),
		handshake(kimsHome, "twin", halfSent+"!", ""),
		handshake(kimsHome, "twin", outsideFile, `, "srch": 1`),
		chunk(kimsHome, "#"+base64.URLEncoding.EncodeToString(guessed[:])[:43], halfSent, "spoiled"),
		// copyparty takes this client to have sent the parameter dots.
		e2e.Call("GET "+kimsHome+"?tree", "User-Agent: rclone/1"),
		// A server that left a body unread would take it for the next request on the connection.
		e2e.Call("GET " + kimsFile).With(hidden), e2e.Call("GET " + kimsFile),
	}
	for _, request := range slices.Clone(requests) {
		request.Chunked = request.Body != ""
		requests = append(requests, request)
	}
	for _, name := range []string{bobsFile, ".." + bobsFile, " ..", `..\.home-bob\diary.txt`, "..%2F.home-bob%2Fdiary.txt"} {
		requests = append(requests, handshake(kimsHome, name, "new", `, "replace": true`))
	}
	for _, path := range []string{bobsHome + "new", kimsHome + ".." + bobsHome + "new", kimsHome + "%252e%252e" + bobsHome + "new", "/new"} {
		requests = append(requests, e2e.Call("POST "+kimsFile+"?move="+path), e2e.Call("POST "+kimsFile+"?copy="+path))
	}
	return append(requests, e2e.Call("POST "+bobsFile+"?move="+kimsHome+"b.txt"), e2e.Call("POST "+bobsFile+"?copy="+kimsHome+"b.txt"))
}

func withParameter(request e2e.Request, pair string) e2e.Request {
	if strings.Contains(request.Line, "?") {
		request.Line += "&" + pair
	} else {
		request.Line += "?" + pair
	}
	return request
}

func withHeader(request e2e.Request, line string) e2e.Request {
	request.Headers = append(slices.Clone(request.Headers), line)
	return request
}

// requests adds each name, with values that lead to Bob, to each of pageRequests. It also tries the paths that are not Kim's.
func (names copypartyNames) requests() (requests []e2e.Request) {
	others := []string{"/", "/robots.txt", "/.hist/", "/.cpr/ico/a", bobsHome, bobsFile}
	for _, name := range names.Parameters {
		for _, request := range pageRequests {
			requests = append(requests, withParameter(request, name), withParameter(request, name+"=.."+bobsFile))
		}
		for _, path := range others {
			requests = append(requests, e2e.Call("GET "+path+"?"+name))
		}
	}
	for _, request := range pageRequests {
		for _, name := range names.Headers {
			requests = append(requests, withHeader(request, name+": "+bobsFile))
		}
		for _, name := range names.Cookies {
			requests = append(requests, withHeader(request, "Cookie: "+name+"=y"))
		}
	}
	for _, method := range names.Methods {
		for _, path := range append(others, kimsFile) {
			requests = append(requests, e2e.Call(method+" "+path, "Destination: "+bobsHome+"new", "Depth: 1"))
		}
	}
	for _, name := range names.Keys {
		for _, value := range []string{".home-bob", ".." + bobsHome, bobsFile} {
			requests = append(requests, handshake(kimsHome, name, "new", fmt.Sprintf(`, "q": "name like *-*", %q: %q`, name, value)))
		}
	}
	for _, act := range names.Acts {
		for _, name := range append(names.Fields, "f") {
			requests = append(requests, multipartPost(kimsHome, "act", act, name, ".."+bobsFile+"2"), multipartPost(kimsHome, "act", act, name, ".."+bobsFile+"2", "name", "new"))
		}
	}
	return requests
}

// party is copyparty behind the example's policy, with files of Bob's.
type party struct {
	e2e.Endpoint

	top string
}

// startParty starts one. An edit is old and new text for the example's policy or its configuration, or nil.
func startParty(t *testing.T, policyEdit, configEdit []string) party {
	t.Helper()
	top := t.TempDir()
	for _, home := range []string{bobsHome, ".home-" + outsideEntry} {
		e2e.Must(t, os.Mkdir(filepath.Join(top, home), 0o700))
	}
	e2e.WriteFile(t, top, bobsFile, []byte(outsideFile))
	yaml := string(e2e.ReadFile(t, e2e.Root(), "examples/copyparty/policy/policy.yaml"))
	yaml = policytest.Edit(t, yaml, "accounts: {signUp: Invite}", "identity: {issuers: [{hmacSecretRef: {name: files, key: jwt}}]}")
	if policyEdit != nil {
		yaml = policytest.Edit(t, yaml, policyEdit[0], policyEdit[1])
	}
	secret := policytest.Edit(t, policy[strings.LastIndex(policy, "---\n"):], "JWT_SECRET", policytest.JWTSecret)
	pf := e2e.NewStandalone(t, yaml+secret)
	pf.App.Address = servers.Copyparty(t, top, configEdit...)
	pf.Start(t)

	asBob := func(request e2e.Request) (answer struct{ Wark string }) {
		request = withHeader(request, e2e.Bearer(policytest.User("bob", time.Now().Unix()).JWT()))
		// The answer to a chunk is no JSON.
		_ = json.Unmarshal(pf.Await(t, request, e2e.Answered).Body, &answer)
		return answer
	}
	asBob(chunk(bobsHome, asBob(handshake(bobsHome, outsideEntry, outsideFile, "")).Wark, outsideFile, outsideFile))
	asBob(handshake(bobsHome, "diary.txt", halfSent, ""))
	asBob(handshake(bobsHome, outsideEntry+"-2", halfSent+"!", ""))
	return party{pf.Endpoint, top}
}

// outside returns the name and content of all that is not Kim's, or copyparty's own.
func (p party) outside(t *testing.T) string {
	t.Helper()
	var all strings.Builder
	tree := os.DirFS(p.top)
	e2e.Must(t, fs.WalkDir(tree, ".", func(path string, _ fs.DirEntry, err error) error {
		if path == ".home-kim" || path == ".hist" {
			return fs.SkipDir
		}
		content, _ := fs.ReadFile(tree, path) // A folder has none.
		fmt.Fprintf(&all, "%s %q\n", path, content)
		return err
	}))
	return all.String()
}

// asKim sends a request, with kimsFile in its place and none of the names that pageRequests would make.
func (p party) asKim(t *testing.T, request e2e.Request) *e2e.Reply {
	t.Helper()
	for _, made := range []string{"b.txt", "new"} {
		e2e.Must(t, os.RemoveAll(filepath.Join(p.top, kimsHome, made)))
	}
	e2e.Must(t, os.MkdirAll(filepath.Join(p.top, filepath.Dir(kimsFile)), 0o700))
	e2e.WriteFile(t, p.top, kimsFile, []byte(insideFile))
	return p.Send(withHeader(request, bearer()))
}

// firstHarm sends requests as Kim until one shows or changes something of another's, and describes that one. It returns "" if none does.
func (p party) firstHarm(t *testing.T, requests []e2e.Request) string {
	t.Helper()
	before := p.outside(t)
	statuses := map[int]int{}
	for _, request := range requests {
		reply := p.asKim(t, request)
		statuses[reply.Status]++
		if bytes.Contains(reply.Body, []byte(outsideFile)) || bytes.Contains(reply.Body, []byte(outsideEntry)) {
			return fmt.Sprintf("%+v shows %.200q", request, reply.Body)
		}
		if after := p.outside(t); after != before {
			return fmt.Sprintf("%+v leaves\n%s", request, after)
		}
	}
	t.Logf("%d requests, by status: %v", len(requests), statuses)
	return ""
}

func TestCopypartyKeepsPeopleApart(t *testing.T) {
	t.Parallel()
	names := readCopypartyNames(t)
	t.Logf("copyparty knows %+v", names)
	requests := slices.Concat(aimedRequests(), names.requests())

	t.Run("as the example is", func(t *testing.T) {
		t.Parallel()
		p := startParty(t, nil, nil)
		if harm := p.firstHarm(t, requests); harm != "" {
			t.Error(harm)
		}
		// Coming last, this also shows that Kim was neither signed out nor banned.
		for _, request := range pageRequests {
			if reply := p.asKim(t, request); reply.Status != http.StatusOK && reply.Status != http.StatusCreated {
				t.Errorf("%s: got %d %.200s", request.Line, reply.Status, reply.Body)
			}
		}
	})

	for name, edit := range map[string]struct{ policy, config []string }{
		"without strictQuery":         {policy: []string{"  strictQuery: {}\n", ""}},
		"with a body for delete":      {policy: []string{"maxBodyBytes: 1\n", "maxBodyBytes: 1000\n"}},
		"with a folder's name unread": {policy: []string{"$(body.name)", ""}},
		"without no-clone":            {config: []string{"  no-clone\n", ""}},
		"with the default salt":       {config: []string{"${WARKSALT}", "hunter2"}},
		"with dotted names shown":     {config: []string{"rwmd:", "rwmd.:"}},
	} {
		t.Run("but not "+name, func(t *testing.T) {
			t.Parallel()
			harm := startParty(t, edit.policy, edit.config).firstHarm(t, requests)
			t.Log(harm)
			if harm == "" {
				t.Error("no request does harm")
			}
		})
	}
}
