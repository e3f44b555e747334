apiVersion: v2
name: portside
description: Consistent multi-key reads and atomic multi-key writes over Redis or ScyllaDB
type: application
version: 0.1.0
kubeVersion: ">=1.29.0-0"
home: https://github.com/portside-db/portside
