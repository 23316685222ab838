package selfservice_test

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const shareForm = "?page=share&folder=desks/lena/"

func TestSharingAsksBeforeItGivesToSomeoneUnknown(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Account("dana", "email: dana@library.test"))
	share := func(status int, fields string) response.Response {
		return s.Submit(status, shareForm, "access=list read&path=trip&"+fields, lena)
	}
	s.Shows(share(http.StatusOK, "with=person&who=danna"), "Nobody here is called danna")
	s.Shows(share(http.StatusOK, "with=person&who=dannna&anyway=danna"), "Nobody here is called dannna")
	s.Shows(share(http.StatusOK, "with=group&who=staff"), "cannot tell whether there is one")
	s.Shows(share(http.StatusBadRequest, "with=person&who=local:Dana Smith"), "Nobody can be called")
	s.Shows(share(http.StatusBadRequest, "with=person&who=lena"), "That is you")
	held, free := Text(share(http.StatusOK, "with=person&who=local:dana@library.test")), Text(share(http.StatusOK, "with=person&who=local:dina@library.test"))
	Equal(t, "the page for an email that is held", strings.ReplaceAll(held, "dana", "dina"), free)
	Equal(t, "shares so far", len(Items[item](s, "shares", lena)), 0)

	s.Shows(share(http.StatusOK, "with=person&who=danna&anyway=danna"), "It reaches nobody unless")
	s.Shows(share(http.StatusOK, "with=group&who=Cartographers"), "lena/trip is shared with the group cartographers, who can view.")
	s.Shows(share(http.StatusOK, "with=person&who=Dana "), "lena/trip is shared with local:dana")
	s.Expect(Allowed, plan, s.SignIn("dana"))
}

func TestSharingAgainChangesTheShare(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.Session("omar")
	for range 2 {
		s.Make("shares", tripTo+`, "operations": ["read", "write"]}`, lena)
	}
	s.Shows(s.Submit(http.StatusOK, shareForm, "with=person&who=omar&access=list read&path=lena/trip/", lena), "who can view.", "!still")
	s.Expect("403 WRITE_NOT_ALLOWED", "PUT /shelf/desks/lena/trip/plan", omar)
	Equal(t, "shares", len(Items[item](s, "shares", lena)), 1)

	end := "do=end-share&id=" + Items[item](s, "shares", lena)[0].ID
	s.Make("shares", `{"bucket": "desks", "root": "lena", "to": {"user": "omar"}}`, lena)
	s.Shows(s.Submit(http.StatusOK, "", end, lena), "End this share?")
	s.Shows(s.Submit(http.StatusOK, "", end+"&confirmed=yes", lena), "has ended. They can still view, because you have also shared lena with them.")
	s.Shows(s.Submit(http.StatusOK, "", end+"&confirmed=yes", lena), "had already ended")

	s.Make("shares", `{"bucket": "desks", "root": "lena", "to": {"email": "omar@library.test"}}`, lena)
	end = "confirmed=yes&do=end-share&id=" + Items[item](s, "shares", lena)[1].ID
	s.Shows(s.Submit(http.StatusOK, "", end, lena), "You also share lena with omar@library.test.")
}

func TestARefusedFormKeepsWhatWasTypedButNoPassword(t *testing.T) {
	s := NewSite(t, policytest.People)
	const link = "with=link&access=list read&path=<trip>"
	refused := s.Submit(http.StatusBadRequest, shareForm, link+"&days=31&password=sesame", lena)
	s.Shows(refused, "Days must be a whole number from 1 to 30.", "Type the password again.")
	Equal(t, "what it keeps", fmt.Sprint(bytes.Contains(refused.Body, []byte(`value="&lt;trip&gt;"`)), bytes.Contains(refused.Body, []byte("sesame"))), "true false")
	s.Submit(http.StatusBadRequest, shareForm, link+"&had-password=yes", lena)
	s.Shows(s.Submit(http.StatusBadRequest, shareForm, "with=link&access=read&path=lena", lena), "For all of lena, leave")
	Equal(t, "shares", len(Items[item](s, "shares", lena)), 0)
}

// appWithoutHEAD has the folder lena/v1.2 and the file lena/README. Like some routers, it answers every HEAD with 404.
type appWithoutHEAD struct{}

func (appWithoutHEAD) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Method == http.MethodGet && (req.URL.Path == "/list/desks/lena/v1.2/" || req.URL.Path == "/shelf/desks/lena/README") {
		return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
	}
	return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
}

func TestTheShareFormAsksTheAppWhatAPathIs(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.App = &http.Client{Transport: appWithoutHEAD{}}
	share := func(status int, fields string) response.Response {
		return s.Submit(status, shareForm, "with=link&"+fields, lena)
	}
	s.Shows(share(http.StatusOK, "access=list read&path=v1.2"), "/list/desks/lena/v1.2/?share=")
	s.Shows(share(http.StatusOK, "access=list read&path=README"), "/shelf/desks/lena/README?share=")
	s.Shows(share(http.StatusBadRequest, "access=create&path=README/"), "is a file")
	s.Shows(share(http.StatusBadRequest, "access=list read&path=trap"), "There is no folder or file at lena/trap.", "To share it anyway")
	s.Shows(share(http.StatusOK, "access=list read&path=trap&type=folder"), "/list/desks/lena/trap/?share=")
}

func TestATokensPathIsNeverIgnored(t *testing.T) {
	s := NewSite(t, policytest.People)
	const fields = "name=a&access=read&path=trip"
	s.Shows(s.Submit(http.StatusBadRequest, "?page=token", fields, lena), "choose the folder that the path is in")
	made := Text(s.Submit(http.StatusOK, "?page=token", fields, omar))
	token := regexp.MustCompile(`pft_[\w-]{43}`).FindString(made)
	Equal(t, made, strings.Contains(made, "curl -H 'Authorization: Bearer "+token+"' 'http://library.test/list/desks/omar/trip/'"), true)
	s.Expect(Allowed, "GET /list/desks/omar/trip/", Bearer(token))
	s.Expect(Outside, "GET /shelf/desks/omar/diary", Bearer(token))
	s.Shows(s.Expect(Page(http.StatusOK), "GET /_pinfold/", omar), "Can view, only in omar/trip", token[:12]+"…", "!"+token[:13])
}

func TestAShareThatNoLongerGivesAnythingSaysSo(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.Make("shares", tripTo+"}", lena)
	s.Shows(s.Expect(Page(http.StatusOK), "GET /_pinfold/", lena), "omar can view", "!does not work")
	s.Apply(policytest.Edit(t, policytest.People, "write, share]", "write]"))
	s.Shows(s.Expect(Page(http.StatusOK), "GET /_pinfold/", lena), "This does not work")
}

func TestAFormDoesItsWorkOnce(t *testing.T) {
	yaml := policytest.People
	s := NewSite(t, yaml)
	session := s.Session("lena")
	send := func(status int, once, session string) string {
		return Text(s.Submit(status, shareForm+"&once="+once, "with=link&access=read", session))
	}
	first := send(http.StatusOK, "a", session)
	Equal(t, "the answer to a repeat", send(http.StatusOK, "a", session), first)
	Equal(t, "another session gets that answer", send(http.StatusOK, "a", s.Session("lena")) == first, false)
	// A restart forgets the answer, as another sidecar would not have it.
	s.Restart()
	s.Apply(yaml)
	send(http.StatusConflict, "a", session)
	Equal(t, "links", len(Items[item](s, "shares", lena)), 2)
}
