package main

import "runtime"

func init() { runtime.LockOSThread() }

type node struct{ next *node }

// Deep enough for the runtime to move the stack.
//
//go:noinline
func last(list *node, depth int) *node {
	if depth > 0 {
		return last(list, depth-1)
	}
	return list.next
}

func main() {
	println(last(&node{}, 500).next) /* panic */
}
