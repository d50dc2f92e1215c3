package main

import "github.com/polarsk/transceiver/internal/daemon/command"

func init() { commands = append(commands, command.NewLoopback) }
