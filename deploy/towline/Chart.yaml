apiVersion: v2
name: towline
description: The Towline manager, which joins developers' laptops to the workloads of a cluster.
type: application
version: 0.1.0
appVersion: 0.1.0
