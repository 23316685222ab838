package app

import (
	"errors"
	"io"
	"io/fs"
	"log"
	"net/http"
	"strings"
	"syscall"
)

// problemError is a failure in the words that a person is shown.
type problemError struct {
	status int
	text   string
}

func (p problemError) Error() string { return p.text }

var (
	errNotFound     = problemError{http.StatusNotFound, "There is no such file or folder. It may have been deleted."}
	errBadName      = problemError{http.StatusBadRequest, "A name needs more than dots and spaces."}
	errFolderURL    = problemError{http.StatusBadRequest, "This address is that of a folder. End it with the name of a file."}
	errFolderExists = problemError{http.StatusConflict, "A folder already has that name."}
	errFileExists   = problemError{http.StatusConflict, "A file already has that name."}
	errInsideFile   = problemError{http.StatusConflict, "A file has the name of a folder that this would go in."}
	errNotReplaced  = problemError{http.StatusPreconditionFailed, "A file already has that name."}
)

func explain(err error) problemError {
	if problem, ok := errors.AsType[problemError](err); ok {
		return problem
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return errNotFound
	case errors.Is(err, syscall.ENAMETOOLONG):
		return problemError{http.StatusBadRequest, "That name is too long."}
	case errors.Is(err, io.ErrUnexpectedEOF):
		return problemError{http.StatusBadRequest, "The upload was broken off, so nothing was stored."}
	case errors.Is(err, syscall.ENOSPC):
		return problemError{http.StatusInsufficientStorage, "The drive is full."}
	}
	log.Printf("a request failed: %q", err)
	return problemError{http.StatusInternalServerError, "Something went wrong on the server. Try again."}
}

// fail answers with a page if a browser is to show the answer, and otherwise with one line of text.
func fail(w http.ResponseWriter, r *http.Request, err error) {
	problem := explain(err)
	if !strings.Contains(r.Header.Get("Accept"), "text/html") {
		http.Error(w, problem.text, problem.status)
		return
	}
	render(w, problem.status, view{Name: http.StatusText(problem.status), Problem: problem.text, User: told(r, "Subject")})
}
