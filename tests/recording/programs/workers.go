package main

import (
	"fmt"
	"os/exec"
	"runtime"
	"sort"
)

func main() {
	results := make(chan int)
	for worker := 1; worker <= 4; worker++ {
		go func(worker int) {
			seen := map[int][]int{}
			for n := 0; n < 20000; n++ {
				seen[n%97] = append(seen[n%97], n*worker)
			}
			runtime.GC()
			results <- seen[5][10]
		}(worker)
	}
	all := []int{<-results, <-results, <-results, <-results}
	sort.Ints(all)
	output, _ := exec.Command("echo", "child").Output()
	fmt.Println(all, string(output))
	defer func() { fmt.Println(recover() != nil) }()
	var missing *int
	fmt.Println(*missing)
}
