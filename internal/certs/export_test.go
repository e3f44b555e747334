package certs

var ListenWithPlaces = listen
