package demo;

import java.io.FileInputStream;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** Tests find lines by the comments at their ends. Nothing here joins strings with `+`, whose
 *  first use runs for longer than all the rest. */
public class Tour {
    enum Colour { RED, GREEN }

    static class Shape {
        static int made;
        long id = 1L << 40;
    }

    static class Point extends Shape {
        int x, y;
        Point next;

        Point(int x, int y) {
            this.x = x; // constructing
            this.y = y;
            made++;
        }
    }

    static class Late {
        static int twice(int n) {
            return 2 * n; // late
        }
    }

    /** Each is loaded by a loader of its own and then unloaded, so they may share addresses. */
    public static class First {
        public First() { counter += 100; } // first plugin
    }

    public static class Second {
        public Second() { counter -= 100; } // second plugin
    }

    static class Loader extends ClassLoader {
        void run(String name) throws Exception {
            byte[] code = new FileInputStream(name.replace('.', '/').concat(".class")).readAllBytes();
            defineClass(name, code, 0, code.length).getConstructor().newInstance();
        }
    }

    public static int counter = 7;
    static final String GREETING = "hello";

    static native int down(int depth, Point point);
    static native void raise();
    static native int relay();
    static native void hold(Object local, Object global, Object weak);
    static native void misuse(Point point);
    static native void crash(Point point);

    static void printStack() {
        StringBuilder text = new StringBuilder("stack");
        for (StackTraceElement frame : new Throwable().getStackTrace()) { // tracing
            text.append(' ').append(frame.getClassName()).append('.').append(frame.getMethodName());
            text.append(':').append(frame.getLineNumber());
        }
        System.out.println(text);
    }

    static int up(int depth, Point point) {
        counter++; // up
        if (depth == 0) {
            printStack(); // bottom
            return point.x;
        }
        int below = down(depth - 1, point); // descend
        return below + 1; // ascend
    }

    static void fail() {
        throw new IllegalStateException("from Java"); // failing
    }

    static int sum(int limit) {
        int total = 0; // sum
        for (int i = 0; i < limit; i++) { // loop
            total += i; // body
        }
        return total; // summed
    }

    static int choose(int n) {
        while (n > 2) // choosing
            n -= 2; // reducing
        switch (n) { // switching
            case 0: return 5;
            case 1: return choose(2) + 1; // recursing
            case 2: return 7; // chosen
            default: return 0;
        }
    }

    static void values(long wide, double real, boolean flag) {
        byte small = -3;
        char letter = 'é';
        float ratio = 0.1f;
        String text = "plain \"text\"\n", unicode = "π ≈ 3";
        Integer boxed = 1000;
        Colour colour = Colour.GREEN;
        int[] numbers = {1, 2, 3};
        String[][] grid = {{"a", null}, {}};
        List<String> list = new ArrayList<>(List.of("one", "two"));
        List<Long> linked = new LinkedList<>(List.of(5L, 6L));
        Map<String, Integer> map = new HashMap<>(Map.of("a", 1, "b", 2));
        Map<Integer, String> ordered = new LinkedHashMap<>();
        ordered.put(9, "nine");
        ordered.put(1, "one");
        Map<Integer, String> sorted = new TreeMap<>(ordered);
        Set<String> set = new java.util.HashSet<>(list);
        Map<Integer, String> shared = new java.util.concurrent.ConcurrentHashMap<>(ordered);
        Point ring = new Point(3, 4);
        ring.next = ring;
        Object nothing = null;
        System.gc(); // collecting
        hold(ring, list, text); // values
        for (Object each : new Object[] {list, linked, map, ordered, sorted, set, shared, ratio, real}) {
            System.out.println(each);
        }
    }

    static int exceptions(Point none) {
        int caught = 0;
        try {
            raise(); // raising
        } catch (IllegalArgumentException error) { // caught from C
            caught++;
        }
        caught += relay(); // relaying
        try {
            caught += none.x; // null check
        } catch (NullPointerException error) { // caught null
            caught++;
        }
        return caught;
    }

    public static void main(String[] arguments) throws Exception {
        System.loadLibrary("tour"); // main
        Point point = new Point(1, 2); // point
        int result = down(2, point); // first
        result += sum(3); // second
        result += choose(5);
        result += Late.twice(result); // third
        new Loader().run("demo.Tour$First");
        values(-5_000_000_000L, 2.5e10, true);
        new Loader().run("demo.Tour$Second");
        result += exceptions(null);
        Thread worker = new Thread() {
            @Override public void run() {
                down(0, point); // worker
            }
        };
        worker.start();
        worker.join();
        System.out.println(result); // correct so far
        if (arguments.length > 0) {
            misuse(point); // misusing
            crash(point); // crashing
        }
    }
}
