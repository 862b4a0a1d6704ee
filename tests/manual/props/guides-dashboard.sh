trimtab tune command --name orders --trials 4 --param page=1024,4096 -- echo {page}
