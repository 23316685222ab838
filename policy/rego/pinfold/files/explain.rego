package pinfold.files

# METADATA
# description: Each file with its grants, for pinfold explain. A bucket that the caller cannot reach has an empty name.
explained := [entry |
	some i, file in input.files
	entry := {
		"bucket": _bucket_name(file),
		"path": _shown_path(file),
		"roots": [grant.root | some grant in _held[file.bucket]],
		"allowed_by": [grant.name | some grant in _allowing[i]; not grant.shared_by],
		"covered_by": [grant.name | some grant in _over(file); not grant.shared_by],
		"drop_boxes": [gift.name | some gift in _drop_boxes_over(file)],
		"shares": [{"name": gift.name, "owner": gift.shared_by, "grant": gift.grant} | some gift in _allowing[i]],
	}
]

default _bucket_name(_) := ""

_bucket_name(file) := _buckets[file.bucket].name

_shown_path(file) := path if {
	path := _full_path(file)
} else := file.path
