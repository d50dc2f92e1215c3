package config

import (
	"strings"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Choice is one name that a setting may take.
type Choice struct{ Name, Summary string }

// ChoiceList prints as "a, b or c".
type ChoiceList []Choice

func (l ChoiceList) String() string {
	var names []string
	for _, c := range l {
		names = append(names, c.Name)
	}
	return strings.Join(names[:len(l)-1], ", ") + " or " + names[len(l)-1]
}

// Choices lists what a setting may be if it names a part, and is otherwise empty.
func Choices(key string) ChoiceList {
	switch key {
	case "radio.uri":
		list := choicesIn(Backends)
		for i, b := range Backends.Keys() {
			list[i].Name += ":" + Backends.Entry(b).Part.Address
		}
		return list
	case "modulation.scheme":
		return choicesIn(polarsk.Schemes)
	case "receiver.detector":
		return choicesIn(polarsk.Detectors)
	case "receiver.estimator":
		return choicesIn(estimate.Methods)
	case "sim.channel":
		return choicesIn(hwsim.Models)
	case "sim.tx.amplifier", "sim.rx.amplifier":
		return choicesIn(hwsim.Amplifiers)
	}
	return nil
}

func choicesIn[K ~uint8, T any](table *catalog.Table[K, T]) (list ChoiceList) {
	for _, key := range table.Keys() {
		list = append(list, Choice{table.Entry(key).Name, table.Entry(key).Summary})
	}
	return list
}
