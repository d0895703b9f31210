package org.example.shop.model;

public class OutOfStockException extends Exception {
    public OutOfStockException(String isbn) {
        super(isbn + " is sold out");
    }
}
