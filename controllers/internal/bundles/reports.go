package bundles

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/kuberegistrar"
	"pinfold.dev/pinfold/controllers/internal/signouts"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/writes"
)

// +kubebuilder:rbac:groups=pinfold.dev,resources=apitokens/status,verbs=patch

const (
	maxReportBytes = 256 << 10
	// lastUsedPrecision is how old a token's lastUsed must be before it is written again.
	lastUsedPrecision = 5 * time.Minute
)

// readReport decodes the request's body into report, and returns the caller's Gate.
func (s *Server) readReport(w http.ResponseWriter, r *http.Request, c caller, allowed allowance, report any) (*catalog.Version, error) {
	version, _, err := s.gate(r, c)
	if err != nil {
		return nil, err
	}
	if !s.reportRates.allow(c, allowed) {
		return nil, &failure{status: http.StatusTooManyRequests, message: "too many reports: send this one again later"}
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxReportBytes)).Decode(report); err != nil {
		return nil, errMalformed
	}
	return version, nil
}

var errMalformed = &failure{status: http.StatusBadRequest, message: "the report is malformed"}

func (s *Server) takeSignOut(w http.ResponseWriter, r *http.Request, c caller) error {
	var signOut operatorapi.SignOut
	version, err := s.readReport(w, r, c, signOutAllowance, &signOut)
	if err != nil {
		return err
	}
	if signOut.User == "" || signOut.CutOff <= 0 {
		return errMalformed
	}
	origin := signouts.Origin{Namespace: c.namespace, Gate: version.Gate.Name, Account: c.username}
	err = (signouts.Store{Client: s.Live}).Record(r.Context(), origin, signOut)
	if apierrors.IsInvalid(err) {
		return errMalformed
	}
	return err
}

// takeUsage updates status.lastUsed of each reported token that is in the bundle of the caller's Gate. It changes no other field.
func (s *Server) takeUsage(w http.ResponseWriter, r *http.Request, c caller) error {
	var usage operatorapi.TokenUsage
	version, err := s.readReport(w, r, c, usageAllowance, &usage)
	if err != nil {
		return err
	}
	for _, name := range usage.Tokens[:min(len(usage.Tokens), operatorapi.MaxTokensPerUsage)] {
		if _, known := version.Bundle.Data.Tokens[name]; !known {
			continue
		}
		token := &v1alpha1.APIToken{}
		if err := s.Cached.Get(r.Context(), client.ObjectKey{Namespace: c.namespace, Name: name}, token); err != nil {
			continue
		}
		if last := token.Status.LastUsed; last != nil && time.Since(last.Time) < lastUsedPrecision {
			continue
		}
		patch := client.MergeFrom(token.DeepCopy())
		token.Status.LastUsed = new(metav1.Now())
		if err := s.Live.Status().Patch(r.Context(), token, patch); client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	return nil
}

// writeTimeout limits a write. The write continues for this long even if the sidecar disconnects.
const writeTimeout = 8 * time.Second

func (s *Server) takeWrite(w http.ResponseWriter, r *http.Request, c caller) error {
	var request writes.Request
	version, err := s.readReport(w, r, c, writeAllowance, &request)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), writeTimeout)
	defer cancel()
	reply, err := kuberegistrar.Cluster{Cached: s.Cached, Live: s.Live, Author: c.username}.Registrar(version.Gate).Apply(ctx, &request)
	if refusal, refused := errors.AsType[*writes.Refusal](err); refused {
		reply = writes.Reply{Refusal: refusal}
	} else if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(w).Encode(reply)
}
