package engine

import (
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "60", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// The generators draw from few values, so that requests meet each other's cached answers.
func oneOf[T any](values ...T) *rapid.Generator[T] { return rapid.SampledFrom(values) }

var (
	someTime   = oneOf[int64](0, 0, now+1, now+2)
	someRoot   = oneOf("", "a/", "a/b/", "a/b/a/", "ab/", "$(user.sub)/", "a/$(user.sub)/")
	someBucket = oneOf("scans", "scans", "clubs")
	subjects   = oneOf("user:a", "user:b", "group:g", "group:system:authenticated")

	someGift   = oneOf([]string{"list", "read"}, []string{"create"}, []string{"read", "create"}, []string{"write"})
	someClaims = oneOf(bundle.OwnerClaims{}, bundle.OwnerClaims{Claims: &bundle.UserClaims{}}, bundle.OwnerClaims{Claims: &bundle.UserClaims{Groups: []string{"g"}}})

	someGrant = rapid.Custom(func(t *rapid.T) bundle.Grant {
		return bundle.Grant{
			Name: oneOf("x", "y", "z").Draw(t, "name"), Bucket: someBucket.Draw(t, "bucket"), Root: someRoot.Draw(t, "root"), ExpiresAt: someTime.Draw(t, "expiry"),
			Operations: oneOf([]string{"list", "read"}, []string{"write"}, []string{"list", "read", "write"}).Draw(t, "operations"),
		}
	})
	someFile = rapid.Custom(func(t *rapid.T) facts.File {
		path := strings.Join(rapid.SliceOfN(oneOf("a", "a", "b", "ab", "c.iso"), 0, 4).Draw(t, "segments"), "/")
		return facts.File{
			Operation: oneOf("read", "list", "write", "delete").Draw(t, "operation"), Bucket: oneOf("scans", "scans", "12", "clubs").Draw(t, "bucket"),
			Path: confine.Path{Clean: path, Traversal: rapid.IntRange(0, 30).Draw(t, "traversal") == 7}, Relative: rapid.IntRange(0, 4).Draw(t, "relative") == 2,
			BelowRoot: rapid.IntRange(0, 4).Draw(t, "below a root") == 2,
		}
	})
)

// change alters one index of a bundle's data.
func change(t *rapid.T, data *bundle.Data) {
	switch rapid.IntRange(0, 6).Draw(t, "index") {
	case 0:
		former := rapid.Custom(func(t *rapid.T) []bundle.FormerGrant {
			return []bundle.FormerGrant{{Bucket: "scans", Root: someRoot.Draw(t, "root"), Until: someTime.Draw(t, "until")}}
		})
		data.FormerGrants = rapid.MapOf(subjects, former).Draw(t, "former grants")
	case 1:
		data.Permits = map[string][]bundle.Permit{subjects.Draw(t, "holder"): {{Role: oneOf("admin", "curator").Draw(t, "role"), ExpiresAt: someTime.Draw(t, "expiry")}}}
	case 2:
		data.Tokens = map[string]bundle.Token{"t": {Scope: oneOf("read", "full").Draw(t, "scope"), Roles: []string{"admin"}, Owner: "a", OwnerClaims: someClaims.Draw(t, "claims")}}
		data.Gate.AllowAPITokens = rapid.Bool().Draw(t, "tokens in pages")
	case 3, 4:
		data.Shares = map[string]bundle.Share{}
		data.Received = map[string][]bundle.Received{}
		for _, name := range []string{"r", "s"} {
			files := bundle.Files{Bucket: "scans", Root: oneOf("", "a/", "a/b/", "ab/").Draw(t, "shared root"), Operations: someGift.Draw(t, "gift")}
			data.Shares[name] = bundle.Share{Files: files, Owner: "giver", IssuedAt: 1, OwnerClaims: someClaims.Draw(t, "claims")}
			data.Received["user:a"] = append(data.Received["user:a"], bundle.Received{Name: name, Bucket: files.Bucket, Root: files.Root})
		}
	default:
		grants := rapid.MapOfN(subjects, rapid.SliceOfN(someGrant, 1, 4), 2, 4).Draw(t, "grants")
		grants["user:giver"] = []bundle.Grant{{Name: "all", Bucket: "scans", Root: oneOf("", "", "a/b/").Draw(t, "giver's root"), Operations: []string{"list", "read", "write", "share"}}}
		data.Grants = bundle.NewGrantIndex(grants)
	}
}

// vary alters one fact of a request, so that a fact which the cache overlooked would show.
func vary(t *rapid.T, in *Input) {
	switch rapid.IntRange(0, 12).Draw(t, "fact") {
	case 0:
		in.Principal = oneOf(user("a"), user("b"), user("a", "g"), &identity.Principal{Credential: identity.Token, Subject: "a", Token: "t"},
			&identity.Principal{Credential: identity.Ticket, Subject: "a"}, &identity.Principal{Credential: identity.User, Subject: "a", Claims: ground.Claims{Roles: []string{"admin"}}}).Draw(t, "caller")
	case 1:
		in.Route = oneOf("GET"+shelf, "PUT"+shelf, "DELETE"+shelf, "GET /statistics", "GET /sealed/{path...}", "GET /inbox/{user}", "GET /none").Draw(t, "route")
	case 2:
		in.Method = oneOf("GET", "PUT").Draw(t, "method")
		in.Facts.Owner = oneOf("a", "b").Draw(t, "owner")
		in.Facts.RootsOf = oneOf("", "", "scans", "clubs").Draw(t, "roots of")
	case 3:
		in.Principal = new(*in.Principal)
		flag := oneOf(&in.DenyOnly, &in.FromBrowser, &in.Principal.DenyOnly, &in.Principal.Tentative, &in.Minting, &in.ForTicketOnly, &in.WithClaims).Draw(t, "flag")
		*flag = !*flag
	case 4:
		in.Now = now + rapid.Int64Range(0, 2).Draw(t, "time")
	case 5:
		in.RenamesIn = nil
		in.Facts.Files = rapid.SliceOfN(someFile, 0, 12).Draw(t, "batch")
	case 6:
		in.Links = oneOf(nil, []string{"r"}, []string{"s"}, []string{"r", "s"}).Draw(t, "links")
	case 7, 8:
		// The receiver of the Shares uploads a file, which the sidecar mostly offers to rename.
		in.Principal = user("a")
		in.Route = "PUT" + shelf
		folder := oneOf("", "a/", "a/b/", "a/b/", "a/c/", "ab/").Draw(t, "folder")
		in.Facts.Files = file("write", "scans", folder+oneOf("a", "b", "c.iso").Draw(t, "name")).Files
		in.RenamesIn = oneOf(&folder, &folder, &folder, nil).Draw(t, "offer")
	default:
		in.RenamesIn = nil
		in.Facts.Files = []facts.File{someFile.Draw(t, "file")}
		if rapid.Bool().Draw(t, "twice") {
			in.Facts.Files = append(in.Facts.Files, in.Facts.Files[0])
		}
	}
}

func TestCachedAndFreshAnswersAgree(t *testing.T) {
	// This custom Rego refuses or not by the whole of each path, and by the route.
	yaml := policytest.Edit(t, policytest.Library, "package pinfold.custom\n",
		"package pinfold.custom\n    deny contains \"by chance\" if startswith(crypto.sha1(json.marshal(input)), \"0\")\n")
	first := policytest.Compile(t, yaml).Bundle
	loader := &Loader{}
	cache := NewCache()
	codes := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		b := *first
		in := &Input{Now: now, Method: "GET", Route: "GET" + shelf, Principal: user("a")}
		for range 6 {
			change(t, &b.Data)
			engine, err := loader.Load(t.Context(), new(b), cache, nil)
			if err != nil {
				t.Fatal(err)
			}
			for range 12 {
				cached, cachedErr := engine.Decide(t.Context(), in)
				fresh, freshErr := engine.DecideUncached(t.Context(), in)
				if cachedErr != nil || freshErr != nil {
					t.Fatal(cachedErr, freshErr)
				}
				got := *cached
				got.shownToCustom = nil
				if !reflect.DeepEqual(&got, fresh) {
					t.Fatalf("for %+v\nthe cache says %+v %+v\nand Rego %+v %+v", in, got, got.Refusal, fresh, fresh.Refusal)
				}
				codes["OK"]++
				if fresh.Refusal != nil {
					codes["OK"]--
					codes[fresh.Refusal.Code]++
				}
				if fresh.Rename {
					codes["renamed"]++
				}
				vary(t, in)
			}
		}
	})
	often := 10
	if testing.Short() {
		often /= 5 // rapid tries a fifth of its cases then.
	}
	for _, code := range []string{"OK", "renamed", "FORCE_LOGGED_OUT", "PATH_OUTSIDE_ROOT", "WRITE_NOT_ALLOWED", "DENIED_BY_POLICY", "NO_GRANT"} {
		if codes[code] < often {
			t.Errorf("the requests hardly reach %s: %v", code, codes)
		}
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	engine := newEngine(t, policytest.Compile(t, policytest.Library).Bundle)
	in := &Input{Now: now, Method: "GET", Route: "GET /inbox/{user}", Principal: user("a")}
	for i := range 600 {
		in.Facts.Owner = strings.Repeat("x", 64<<10+i)
		if _, err := engine.Decide(t.Context(), in); err != nil {
			t.Fatal(err)
		}
	}
	engine.cache.CleanUp()
	if engine.cache.EstimatedSize() > cacheBytes/(64<<10) {
		t.Errorf("it holds %d answers", engine.cache.EstimatedSize())
	}
}
