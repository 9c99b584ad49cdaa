/** Calls itself through C, thirty deep, many times over. */
public class Mixed {
    static native int down(int depth);

    static int up(int depth) {
        if (depth == 0)
            return 0;
        int below = down(depth - 1);
        return below + 1;
    }

    public static void main(String[] arguments) {
        System.load(arguments[0]);
        long total = 0;
        for (int turn = 0; turn < 1000; turn++)
            total += up(30);
        System.out.println(total);
    }
}
