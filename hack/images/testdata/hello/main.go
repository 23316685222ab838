// Command hello is a program small enough to build for two architectures in a test.
package main

func main() { println("hello") }
