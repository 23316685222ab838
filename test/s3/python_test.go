package s3_test

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// python runs the tests' Python with nothing in its environment but where Pinfold is, and the given variables.
func python(t *testing.T, pf *e2e.Standalone, variables []string, args ...string) (string, error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), e2e.Tool(t, "python"), args...)
	cmd.Env = append([]string{"HOME=" + t.TempDir(), "PATH=" + os.Getenv("PATH"), "LANG=C.UTF-8", "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ENDPOINT_URL=http://" + string(pf.Endpoint), "AWS_DEFAULT_REGION=pinfold"}, variables...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func write(t *testing.T, path string, content []byte) string {
	t.Helper()
	e2e.Must(t, os.WriteFile(path, content, 0o600))
	return path
}

func TestBoto3WithWebIdentity(t *testing.T) {
	t.Parallel()
	pf := start(t)
	variables := []string{
		"AWS_WEB_IDENTITY_TOKEN_FILE=" + write(t, filepath.Join(t.TempDir(), "jwt"), []byte(marketer()+"\n")),
		"AWS_ROLE_ARN=arn:aws:iam::0:role/pinfold", "AWS_ENDPOINT_URL_STS=http://" + string(pf.Endpoint) + "/_pinfold/sts",
	}
	if output, err := python(t, pf, variables, append([]string{"boto3_check.py"}, oddNames...)...); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}

func TestAWSCLI(t *testing.T) {
	t.Parallel()
	pf := start(t)
	fetchURL := "http://" + string(pf.Endpoint) + "/_pinfold/s3-credentials"
	here := t.TempDir()
	variables := []string{"AWS_CONTAINER_CREDENTIALS_FULL_URI=" + fetchURL, "AWS_CONTAINER_AUTHORIZATION_TOKEN=Bearer " + marketer()}
	aws := func(want string, args ...string) string {
		t.Helper()
		output, err := python(t, pf, variables, append([]string{"-m", "awscli", "s3"}, args...)...)
		if !strings.Contains(output, want) || (err != nil) != (want == "AccessDenied") {
			t.Fatalf("aws s3 %s: %v: %s", args, err, output)
		}
		return output
	}
	large := make([]byte, 20<<20)
	up := filepath.Join(here, "up")
	down := filepath.Join(here, "down")
	_, _ = rand.Read(large)
	e2e.Must(t, os.Mkdir(up, 0o700))
	write(t, filepath.Join(up, "large"), large)
	for _, name := range oddNames {
		write(t, filepath.Join(up, name), []byte(name))
	}
	const folder = "s3://" + bucket + "/" + root

	aws("upload", "sync", up, folder+"first")
	aws("copy", "cp", "--recursive", folder+"first", folder+"second")
	aws("download", "sync", folder+"second", down)
	if differences, err := exec.CommandContext(t.Context(), "diff", "-r", up, down).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, differences)
	}
	signed := strings.TrimSpace(aws("X-Amz-Signature", "presign", folder+"first/"+oddNames[0]))
	pf.Expect(t, e2e.Call("GET "+strings.TrimPrefix(signed, "http://"+string(pf.Endpoint))), e2e.Answered)
	aws(bucket, "ls")
	aws("PRE projects/", "ls", "s3://"+bucket)
	aws("PRE second/", "ls", strings.TrimSuffix(folder, "/"))
	aws("AccessDenied", "cp", filepath.Join(up, "large"), "s3://"+bucket+"/projects/finance/")
	aws("AccessDenied", "rm", "--recursive", "s3://"+bucket+"/projects/")

	config := "[default]\ncredential_process = curl -fsS -H \"Authorization: Bearer " + marketer() + "\" " + fetchURL + "\n"
	variables = []string{"AWS_CONFIG_FILE=" + write(t, filepath.Join(here, "config"), []byte(config))}
	aws("delete", "rm", "--recursive", folder)
}
