import java.util.concurrent.atomic.AtomicLong;

public class Workers extends Thread {
    static final AtomicLong total = new AtomicLong();

    @Override
    public void run() {
        for (int n = 0; n < 5000; n++) total.addAndGet(n);
    }

    public static void main(String[] arguments) throws Exception {
        Workers[] workers = {new Workers(), new Workers()};
        for (Workers worker : workers) worker.start();
        for (Workers worker : workers) worker.join();
        System.gc();
        try {
            System.out.println(((String) null).length());
        } catch (NullPointerException expected) {
            System.out.println(total);
        }
    }
}
