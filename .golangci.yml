version: "2"

run:
  timeout: 10m
  relative-path-mode: cfg

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable: [depguard]
  settings:
    errcheck:
      # These write to terminals and buffers. Files are checked when flushed.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    staticcheck:
      dot-import-whitelist: # avo is written to be read as assembly
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
    depguard:
      # Imports point one way:
      #   cmd -> internal/daemon, internal/lab -> modem, hwsim, rf/* -> signal packages -> internal/simd
      # and among the signal packages estimate -> frame -> fec, polarsk.
      # Each rule denies the whole module and then allows what lies below. A
      # trailing $ leaves out subpackages. Tests may import anything.
      rules:
        leaves:
          list-mode: lax
          files: ["${config-path}/internal/simd/*.go", "${config-path}/internal/textfile/*.go", "${config-path}/rf/*.go", "!$test"]
          deny: &module
            - pkg: github.com/polarsk/transceiver/
              desc: this package is not below the importer; see .golangci.yml
        base:
          list-mode: lax
          files: ["${config-path}/fec/*.go", "${config-path}/polarsk/*.go", "${config-path}/pulse/*.go", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
        theory:
          list-mode: lax
          files: ["${config-path}/polarsk/theory/*.go", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk$
        frame:
          list-mode: lax
          files: ["${config-path}/frame/*.go", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/pulse
        estimate:
          list-mode: lax
          files: ["${config-path}/estimate/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/estimate/
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/frame
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/pulse
        modem:
          list-mode: lax
          files: ["${config-path}/modem/*.go", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/estimate
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/frame
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/pulse
        hwsim:
          list-mode: lax
          files: ["${config-path}/hwsim/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/hwsim
            - github.com/polarsk/transceiver/internal/textfile
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/pulse
            - github.com/polarsk/transceiver/rf$
        backends:
          list-mode: lax
          files: ["${config-path}/rf/*/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/internal/textfile
            - github.com/polarsk/transceiver/pulse
            - github.com/polarsk/transceiver/rf$
            - github.com/polarsk/transceiver/rf/internal
        shared:
          list-mode: lax
          files:
            - ${config-path}/internal/**
            - "!${config-path}/internal/daemon/**"
            - "!${config-path}/internal/lab/**"
            - "!$test"
          deny:
            - pkg: github.com/polarsk/transceiver/internal/daemon
              desc: the daemons are above the packages they share with the lab
            - pkg: github.com/polarsk/transceiver/internal/lab
              desc: the lab is above the packages it shares with the daemons
        signal-packages-do-no-io:
          list-mode: lax
          files:
            - ${config-path}/estimate/**
            - ${config-path}/fec/**
            - ${config-path}/frame/**
            - ${config-path}/polarsk/**
            - ${config-path}/pulse/**
            - "!$test"
          deny:
            - {pkg: io, desc: signal packages do no I/O}
            - {pkg: log, desc: signal packages do no I/O}
            - {pkg: net, desc: signal packages do no I/O}
            - {pkg: os, desc: signal packages do no I/O}
            - {pkg: github.com/pelletier/go-toml, desc: signal packages know nothing of settings files}
