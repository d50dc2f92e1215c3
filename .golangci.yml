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
      #   cmd -> app -> internal/lab -> internal/link -> internal/store -> modem, arq, hwsim, rf/*
      #   -> estimate/* -> frame -> fec, polarsk, pulse -> internal/simd
      # Two packages import nothing of the module, and serve several layers: polarsk/catalog
      # and internal/store/textfile.
      # The lower layers deny the whole module and then allow what lies below. A
      # trailing $ leaves out subpackages. Tests may import anything.
      rules:
        leaves:
          list-mode: lax
          files: ["${config-path}/internal/simd/*.go", "${config-path}/internal/store/textfile/**", "${config-path}/polarsk/catalog/**", "${config-path}/polarsk/stats/**", "${config-path}/rf/*.go", "!$test"]
          deny: &module
            - pkg: github.com/polarsk/transceiver/
              desc: this package is not below the importer; see .golangci.yml
        base:
          list-mode: lax
          files: ["${config-path}/fec/**", "${config-path}/internal/simd/algebra/**", "${config-path}/polarsk/*.go", "${config-path}/pulse/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk/catalog
        theory:
          list-mode: lax
          files: ["${config-path}/polarsk/theory/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk$
        frame:
          list-mode: lax
          files: ["${config-path}/frame/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/pulse
        estimate:
          list-mode: lax
          files: ["${config-path}/estimate/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/estimate/
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/frame
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/polarsk/catalog
            - github.com/polarsk/transceiver/pulse
        modem:
          list-mode: lax
          files: ["${config-path}/modem/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/estimate
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/frame
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/modem/
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/polarsk/stats
            - github.com/polarsk/transceiver/polarsk/catalog
            - github.com/polarsk/transceiver/pulse
        arq:
          list-mode: lax
          files: ["${config-path}/arq/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/fec
            - github.com/polarsk/transceiver/frame
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/polarsk/catalog
        hwsim:
          list-mode: lax
          files: ["${config-path}/hwsim/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/hwsim
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/internal/store/textfile
            - github.com/polarsk/transceiver/polarsk$
            - github.com/polarsk/transceiver/polarsk/catalog
            - github.com/polarsk/transceiver/pulse
            - github.com/polarsk/transceiver/rf$
        backends:
          list-mode: lax
          files: ["${config-path}/rf/*/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/internal/simd
            - github.com/polarsk/transceiver/internal/store/textfile
            - github.com/polarsk/transceiver/pulse
            - github.com/polarsk/transceiver/rf$
            - github.com/polarsk/transceiver/rf/internal
        programs:
          list-mode: lax
          files: ["${config-path}/cmd/**", "!$test"]
          deny: *module
          allow:
            - github.com/polarsk/transceiver/app$
        store:
          list-mode: lax
          files: ["${config-path}/internal/store/**", "!$test"]
          deny:
            - {pkg: github.com/polarsk/transceiver/app, desc: it lies above the store}
            - {pkg: github.com/polarsk/transceiver/internal/lab, desc: it lies above the store}
            - {pkg: github.com/polarsk/transceiver/internal/link, desc: it lies above the store}
        link:
          list-mode: lax
          files: ["${config-path}/internal/link/**", "!$test"]
          deny:
            - {pkg: github.com/polarsk/transceiver/app, desc: it lies above the link}
            - {pkg: github.com/polarsk/transceiver/internal/lab, desc: it lies above the link}
        lab:
          list-mode: lax
          files: ["${config-path}/internal/lab/**", "!$test"]
          deny:
            - {pkg: github.com/polarsk/transceiver/app, desc: it lies above the lab}
        examples:
          list-mode: lax
          files: ["${config-path}/examples/**", "!$test"]
          deny:
            - {pkg: github.com/polarsk/transceiver/internal, desc: an example must build in another module}
        signal-packages-do-no-io:
          list-mode: lax
          files:
            - ${config-path}/arq/**
            - ${config-path}/estimate/**
            - ${config-path}/fec/**
            - ${config-path}/frame/**
            - ${config-path}/modem/diagnose/**
            - ${config-path}/polarsk/**
            - ${config-path}/pulse/**
            - "!$test"
          deny:
            - {pkg: io, desc: signal packages do no I/O}
            - {pkg: log, desc: signal packages do no I/O}
            - {pkg: net, desc: signal packages do no I/O}
            - {pkg: os, desc: signal packages do no I/O}
            - {pkg: github.com/pelletier/go-toml, desc: signal packages know nothing of settings files}
