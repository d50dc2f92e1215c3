package monitor

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

//go:embed page
var page embed.FS

// stalledAfter is how long a daemon or its radio may be silent and still healthy.
const stalledAfter = 10 * time.Second

// Listen starts serving on HOST:PORT. Without a host it listens on loopback.
func Listen(address string, cfg Config) (*Monitor, error) {
	hostPort, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", hostPort)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot serve on %s: the port is in use: stop the other program or choose another port", hostPort)
	} else if err != nil {
		return nil, fmt.Errorf("cannot serve on %s: %w", hostPort, err)
	}
	m := newMonitor(cfg, time.Now)
	local := listener.Addr().(*net.TCPAddr)
	m.url = "http://" + local.String() + "/"
	if local.IP.IsUnspecified() {
		m.url = fmt.Sprintf("http://localhost:%d/", local.Port)
	}
	m.server = &http.Server{
		Handler: m.handler(local.IP.IsLoopback()), MaxHeaderBytes: 64 << 10,
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute,
	}
	m.served = make(chan struct{})
	go func() {
		defer close(m.served)
		_ = m.server.Serve(listener) // ends with Close
	}()
	return m, nil
}

func parseAddress(address string) (string, error) {
	text := strings.TrimSuffix(strings.TrimPrefix(address, "http://"), "/")
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	if full, ok := textfile.HostPort(text); ok {
		return full, nil
	}
	return "", config.Errorf("%q is not an address to serve on: write PORT or HOST:PORT, such as 8080", address)
}

// URL is where the page is.
func (m *Monitor) URL() string {
	if m == nil {
		return ""
	}
	return m.url
}

// Close stops serving at once.
func (m *Monitor) Close() error {
	if m == nil {
		return nil
	}
	err := m.server.Close()
	<-m.served
	return err
}

func (m *Monitor) handler(loopback bool) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{m}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	files, _ := fs.Sub(page, "page") // the folder is embedded

	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", m.serveHealth)
	mux.HandleFunc("GET /state", m.serveState)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if loopback && !isLocalName(r.Host) {
			http.Error(w, "this server listens on loopback: reach it as localhost or by its IP address", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// isLocalName keeps a web site from reading the page by pointing its own name at loopback.
func isLocalName(hostPort string) bool {
	host := strings.ToLower(hostPort)
	if h, _, err := net.SplitHostPort(host); err == nil {
		host = h
	}
	return host == "" || host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(strings.Trim(host, "[]")) != nil
}

func (m *Monitor) serveState(w http.ResponseWriter, _ *http.Request) {
	data, err := m.stateJSON()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(data) // the browser has gone
}

func (m *Monitor) serveHealth(w http.ResponseWriter, _ *http.Request) {
	seen := m.snapshot()
	if fault := seen.fault(m.now(), stalledAfter); fault != "" {
		http.Error(w, fault, http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok") // the client has gone
}

// fault says why the daemon is unhealthy. A poor or absent signal is not the daemon's fault.
func (o *observed) fault(now time.Time, patience time.Duration) string {
	if silent := now.Sub(o.heartbeat); silent > patience {
		return fmt.Sprintf("stalled: no progress for %.0f s", silent.Seconds())
	}
	if silent := now.Sub(o.lastSamples); o.summary != nil && o.stream.RealTime && silent > patience {
		return fmt.Sprintf("stalled: the radio has delivered no samples for %.0f s", silent.Seconds())
	}
	if o.sent != nil && o.sent.Blocked > patience {
		return fmt.Sprintf("blocked: nothing has taken the samples for %.0f s: start the receiver, or check the radio", o.sent.Blocked.Seconds())
	}
	return ""
}
