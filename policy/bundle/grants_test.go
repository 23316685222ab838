package bundle

import (
	"fmt"
	"testing"
	"unsafe"
)

func TestGatesHoldTheSameGrantsOnce(t *testing.T) {
	newIndex := func(ownGroup string) GrantIndex {
		grants := map[string][]Grant{ownGroup: {{Name: ownGroup}}}
		for i := range 100 {
			grants[fmt.Sprint("user:", i)] = []Grant{{Name: fmt.Sprint("home-", i), Bucket: "homes"}}
		}
		return NewGrantIndex(grants)
	}
	wiki := newIndex("group:editors")
	blog := newIndex("group:authors")
	address := func(x GrantIndex, subject string) *byte { return unsafe.StringData(x.packed(subject)) } //nolint:gosec // It is only compared.
	for i := range 100 {
		user := fmt.Sprint("user:", i)
		// A shard is held twice if the Gates differ in any of its subjects.
		differs := shardOf(user) == shardOf("group:editors") || shardOf(user) == shardOf("group:authors")
		if shared := address(wiki, user) == address(blog, user); shared == differs || wiki.JSON(user) == "" {
			t.Errorf("%s: shared is %v for the grants %s", user, shared, wiki.JSON(user))
		}
	}
}
