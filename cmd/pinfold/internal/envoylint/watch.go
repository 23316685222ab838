package envoylint

// watched reports a route whose ext_proc settings differ from what the route declares to the sidecar.
func (l *linter) watched(byFilter node) {
	var settings node
	mode := l.processor.get("processing_mode")
	for _, override := range byFilter.entries() {
		if inner := override.get("config"); inner.present() {
			override = inner
		}
		if own := override.get("check_settings"); own.present() {
			settings = own
		}
		if own := override.get("overrides.processing_mode"); own.present() {
			mode = own
		}
	}
	watch := declared(settings, "pinfold.watch")
	// The sidecar also accepts the second form, which marks a configuration that an earlier release printed.
	saysThatItCuts := declared(settings, "pinfold.response_trailer_mode") == "SEND" ||
		declared(settings, "pinfold.body") != "" && l.authz.get("encode_raw_headers").isTrue()
	switch {
	case watch == "":
	case watch == "body" && mode.get("request_body_mode").text() != "STREAMED":
		l.report(byFilter, "unchecked", "the rest of a large form would go unchecked: give this route's ext_proc request_body_mode: STREAMED")
	case watch == "body" && mode.get("request_trailer_mode").text() != "SEND":
		l.report(byFilter, "unchecked", "the end of a form that trailers follow would go unchecked: give this route's ext_proc request_trailer_mode: SEND")
	case mode.get("response_trailer_mode").text() != "SEND":
		l.report(byFilter, "uncut", "a stream cannot be cut once its answer has begun: give this route's ext_proc response_trailer_mode: SEND")
	case !saysThatItCuts:
		l.report(byFilter, "uncut", "Pinfold cannot see that a stream can be cut, and refuses it with 503: add the context extension pinfold.response_trailer_mode: SEND")
	}
}
