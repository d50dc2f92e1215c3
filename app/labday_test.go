package app_test

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
)

func freePort() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = listener.Close() }()
	return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
}

// The page's commands run as they stand, but for their ports, their numbers of frames, and a
// wait for the transmitter in place of a time.
func TestTheDayInTheLab(t *testing.T) {
	l := newLab(t)
	script := "set -e\n"
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(must(os.ReadFile("../docs/lab-day.md"))), -1) {
		script += block[1]
	}
	script = regexp.MustCompile(`frames (\d\d+)0\b`).ReplaceAllString(script, "frames $1")
	script = strings.NewReplacer("17460", freePort(), ":8080", ":"+freePort(), "--once &", "--once --log heard &",
		"sleep 5", "until [ -s heard ]; do sleep 0.1; done").Replace(script)
	out := l.shell(script)
	for _, want := range []string{"Delay spread", "Best of", "at fer=0.1", "counts are identical"} {
		if !strings.Contains(out, want) {
			t.Errorf("nothing says %q:\n%s", want, out)
		}
	}
	for file, start := range map[string]string{"room.pdf": "%PDF", "room.csv": "time_s,", "modes.pdf": "%PDF", "modes.csv": "mode,", "sweep.html": "<!doctype", "tuned.toml": "# The settings"} {
		if !strings.HasPrefix(l.read(file), start) {
			t.Errorf("%s does not begin with %q", file, start)
		}
	}
}
