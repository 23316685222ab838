package cases

import (
	"encoding/xml"
	"io"
)

// Result is the outcome of one case. Failure is empty if the case passed.
type Result struct {
	File    string `json:"file"`
	Name    string `json:"name"`
	Failure string `json:"failure,omitempty"`
}

// Report holds the outcomes of all cases.
type Report struct {
	Results []Result `json:"results"`
	Failed  int      `json:"failed"`
	// Untouched lists, by Gate, the routes that no case reached.
	Untouched map[string][]string `json:"untouched"`
}

// WriteJUnit writes the report as JUnit XML, for CI systems.
func (r *Report) WriteJUnit(out io.Writer) error {
	type failure struct {
		Message string `xml:"message,attr"`
	}
	type testCase struct {
		Class   string   `xml:"classname,attr"`
		Name    string   `xml:"name,attr"`
		Failure *failure `xml:"failure"`
	}
	suite := struct {
		XMLName  xml.Name   `xml:"testsuite"`
		Name     string     `xml:"name,attr"`
		Tests    int        `xml:"tests,attr"`
		Failures int        `xml:"failures,attr"`
		Cases    []testCase `xml:"testcase"`
	}{Name: "pinfold", Tests: len(r.Results), Failures: r.Failed}
	for _, result := range r.Results {
		c := testCase{Class: result.File, Name: result.Name}
		if result.Failure != "" {
			c.Failure = &failure{result.Failure}
		}
		suite.Cases = append(suite.Cases, c)
	}
	encoded, err := xml.MarshalIndent(suite, "", "  ")
	if err == nil {
		_, err = io.WriteString(out, xml.Header+string(encoded)+"\n")
	}
	return err
}
