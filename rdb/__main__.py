from rdb.ui.main import main

main()
